// Other tools' traces: which accesses each line gives, and which reading is taken.
#include "tlb/trace.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

TestSuite(layouts, .timeout = 60);

static struct study study;
static struct trace trace;
static char pages[4096]; // each as "r12" or "w12", with a + for one that straddles

static int note_pages(void *context, unsigned process, const uint64_t *words, size_t count)
{
	(void)context, (void)process;
	for (size_t i = 0; i < count && strlen(pages) + 32 < sizeof pages; i++)
		if (stream_kind(words[i]) <= STREAM_STRADDLE)
			sprintf(pages + strlen(pages), "%s%c%lx%s", *pages ? " " : "",
				words[i] & STREAM_WRITE ? 'w' : 'r', stream_page(words[i]),
				stream_kind(words[i]) ? "+" : "");
	return 0;
}

static bool read_as(struct format format, const void *bytes, size_t count, size_t piece)
{
	*pages = 0;
	study = (struct study){.sink = note_pages, .writes = true};
	study_begin(&study);
	trace_init(&trace, &study);
	trace.given = format;
	bool good = true;
	for (size_t at = 0; good && at < count; at += piece)
		good = trace_feed(&trace, (const uint8_t *)bytes + at,
				  count - at < piece ? count - at : piece);
	good = good && trace_end(&trace);
	trace_finish(&trace);
	study_end(&study, good);
	return good;
}

static void expect_in(const char *message, const char *part, const char *text)
{
	cr_expect(strstr(message, part), "'%s' lacks '%s', for:\n%.200s", message, part, text);
}

static struct format format_of(const char *names, const char *column)
{
	struct format format = {.column = column};
	cr_assert(format_parse(&format, names ?: "auto"));
	return format;
}

struct example {
	const char *text;
	const char *outcome; // the pages, or part of the error
	const char *said;    // part of the reading
	const char *format, *column;
};

static void expect_pages(struct example example)
{
	for (size_t piece = 1; piece < 100000; piece *= 50) {
		cr_assert(read_as(format_of(example.format, example.column), example.text,
				  strlen(example.text), piece),
			  "%s, for:\n%.200s", trace.error, example.text);
		cr_assert_str_eq(pages, example.outcome, "%s as %s, for:\n%.200s", pages,
				 trace.reading, example.text);
	}
	if (example.said)
		expect_in(trace.reading, example.said, example.text);
}

static void expect_error(struct example example)
{
	cr_assert_not(read_as(format_of(example.format, example.column), example.text,
			      strlen(example.text), 7),
		      "read as %s:\n%.200s", trace.reading, example.text);
	expect_in(trace.error, example.outcome, example.text);
}

#define COUNT(array) (sizeof(array) / sizeof *(array))

Test(layouts, each_sample_gives_the_same_three_accesses_detected_or_named)
{
	const char *const samples[][3] = {
		{"hex", "hex", "a list of hexadecimal addresses"},
		{"decimal", "decimal", "a list of decimal addresses"},
		{"lackey", "lackey", "Lackey"},
		{"pin", "pin", "Pin"},
		{"pin-values", "pinatrace", "Pin"},
		{"memtrace-simple", "dynamorio", "DynamoRIO's memtrace"},
		{"memtrace-x86", "memtrace", "DynamoRIO's memtrace"},
		{"drmemtrace", "dynamorio", "drmemtrace"},
		{"din", "din", "Dinero's din"},
		{"xdin", "dinero", "extended din"},
		{"perf-mem", "perf", "perf mem"},
		{"perf-script", "perf", "perf script"},
		{"csv", "CSV",
		 "hexadecimal addresses in column 5 ('address'), sizes in 4, kinds in 3"},
		{"tsv", "tsv,decimal", "decimal addresses in column 2 ('Virtual Address')"},
	};
	for (size_t i = 0; i < COUNT(samples); i++) {
		char text[4096] = {0};
		snprintf(text, sizeof text, SAMPLES "/%s", samples[i][0]);
		FILE *file = fopen(text, "r");
		cr_assert(file, "cannot read %s", text);
		text[fread(text, 1, sizeof text - 1, file)] = 0;
		fclose(file);
		const char *expected = i < 2 ? "r7f3a5c001 r7f3a5c00a r55d0c0de2"
					     : "r7f3a5c001 w7f3a5c00a r55d0c0de2";
		expect_pages((struct example){text, expected, .said = samples[i][2]});
		expect_pages(
			(struct example){text, expected, samples[i][2], .format = samples[i][1]});
		cr_expect_eq(study.tally.accesses, 3);
		cr_expect_str_empty(trace.guesses);
	}
}

Test(layouts, the_base_follows_the_evidence)
{
	const struct {
		const char *text, *pages, *guess;
	} cases[] = {
		{"1000\n2000\n3000\n", "r1 r2 r3", NULL},
		{"00401234\n00405678\n", "r401 r405", NULL},
		{"4096\n8192\n1228a\n", "r4 r8 r12", NULL},
		{"4096\n8192\n12288\n", "r1 r2 r3", "look decimal"},
		{"140737488347137\n", "r7fffffffe", "look decimal"},
		{"18446744071562067969\n", "rffffffff80000", "look decimal"},
		{"0 4096\n1 8192\n0 12288\n", "r1 w2 r3", "look decimal"},
		{"1234\n5678\n", "r1 r5", "--format decimal or --format hex"},
		{"addr\n4097\n", "r4", "--format decimal or --format hex"},
		{"address (decimal)\n4097\n", "r1", NULL},
		{"addr_hex\n4096\n8192\n12288\n", "r4 r8 r12", NULL},
	};
	for (size_t i = 0; i < COUNT(cases); i++) {
		expect_pages((struct example){cases[i].text, .outcome = cases[i].pages});
		if (cases[i].guess)
			expect_in(trace.guesses, cases[i].guess, cases[i].text);
		else
			cr_expect_str_empty(trace.guesses, "%s: %s", cases[i].text, trace.guesses);
	}
	expect_pages((struct example){"10000\n20000\n", "r2 r4", .format = "decimal"});
	expect_pages((struct example){"4096\n8192\n12288\n", "r4 r8 r12", .format = "hex"});
	expect_pages((struct example){"0 4096\n1 8192\n0 12288\n", "r4 w8 r12", .format = "din"});
}

static char *many_lines(const char *format, unsigned step, const char *last)
{
	static char text[200000];
	char *end = text;
	for (unsigned i = 1; i <= 6000; i++)
		end += sprintf(end, format, i * step);
	snprintf(end, 32, "%s", last);
	return text;
}

Test(layouts, a_late_letter_settles_a_doubt_and_refutes_decimal)
{
	const char *text = many_lines("%u000\n", 1, "");
	cr_assert(read_as((struct format){0}, text, strlen(text), 1000));
	expect_in(trace.reading, "hexadecimal", text);
	expect_in(trace.guesses, "--format decimal", text);
	text = many_lines("%u000\n", 1, "a000\n");
	cr_assert(read_as((struct format){0}, text, strlen(text), 1000));
	cr_assert_str_empty(trace.guesses);
	expect_error((struct example){many_lines("%u\n", 4096, "a000\n"),
				      .outcome = "line 6001: the address is hexadecimal"});
}

Test(layouts, tables_mean_the_same_however_they_are_saved)
{
	const char *const texts[] = {
		"addr,op\n0xa000,R\n0xb000,W\n",
		("\"Op\";\"Address\"\r\n\"load\";\"A000\"\r\n\"fetch\";\"4000\"\r\n\"store\";"
		 "\"B000\"\r\n"),
		"sep=;\nType;Memory address;Time\nR;40960,0;0,5\n;;\nW;45056,0;0,6\n",
		("Run 3, address "
		 "trace\n2024-05-01\n\nn,rw,vaddr,paddr\n1,r,a000,1000\n2,w,b000,2000\n"),
		"| kind | addr |\n|---|---|\n| LD | 0xa000 |\n| ST | 0xb000 |\n",
		"instr_addr  data_addr  type\n0x400  0xa000  read\n0x404  0xb000  write\n",
		"# time,addr,op\n1,0xa000,R\n2,0xb000,W\n",
		"note,addr,op\n\"a, \"\"b\"\"\n\n# c\",0xa000,R\n'd,e',0xb000,W\n",
		"addr,op\n\"40,960\",R\naddr,op\n\"45,056\",W,,\n",
		"addr,op\n=\"a000\",R\n'b000,W\n",
		",addr,write\n0,40960.0,False\n1,45056.0,True\n",
		"vpn\top\n0xa\tR\n0xb\tW\n",
		"ip,ea,op\n400,a000,R\n404,b000,W\n",
		"addr,op\n\033[1;32m0xa000\033[0m,R\n\u00a00xb000,W\n",
		"rate,addr,op\n#DIV/0!,0xa000,R\n# none,0xc000,R\n1,0xb000,W\n",
		"R 0xa000\nI 0x4000\nW 0xb000\n",
		"Trace of a.out\n1,4021,R,0xa000,8\n2,4021,W,0xb000,8\n",
		"R: a000\nI: 4000\nW: b000\n",
		"R:0xa000\nW:0xb000\n",
	};
	for (size_t i = 0; i < COUNT(texts); i++)
		expect_pages((struct example){texts[i], "ra wb", .said = "a table"});
	expect_in(trace.guesses, "column 2 was taken", "");
	expect_pages((struct example){"size,addr\n8,fff\n", "r0+", .said = "sizes in 1"});
	expect_pages((struct example){"addr,size\n", .outcome = ""});
	expect_pages((struct example){"a,b\n0xa000,0xb000\n", "rb", .column = "B"});
	expect_pages((struct example){"0xa000 0xb000\n", "rb", .column = "2"});
}

Test(layouts, an_access_touches_every_page_that_it_covers)
{
	expect_pages((struct example){"0xff0: 11008, w\n", .outcome = "w0+ w2 w3"});
	cr_assert_eq(study.tally.accesses, 1);
}

Test(layouts, perf_script_is_read_with_any_choice_of_fields)
{
	const char *const texts[] = {
		"    7f3a5c001008\n",
		"    7f3a5c001008 ffffffff8187cfb8\n",
		"4021/4021 page-faults:     7f3a5c001008\n",
		"            true  4021   445.336656:     7f3a5c001008           401126\n",
		"page-faults:     7f3a5c001008 __progname           401126 main\n",
		("a 1 4.5: 1 mem-loads: 7f3a5c001008 68100142 |OP LOAD\n\t    401126 main+0x6 "
		 "(a)\n\n"),
	};
	for (size_t i = 0; i < COUNT(texts); i++)
		expect_pages((struct example){texts[i], .outcome = "r7f3a5c001"});
	expect_pages((struct example){"1,1,0x401126,0xa000,0x9000,7,0x5080144,a:main\n",
				      .outcome = "wa"});
}

Test(layouts, a_bad_line_gets_its_number_and_cause)
{
	const char *const cases[][2] = {
		{"0x1: R 0xa000\n0x2: R 0xb000\n0x3: W\n",
		 "line 3: expected a hexadecimal address"},
		{"0x1: R\n0x2: R 0xb000\n", "line 1: expected a hexadecimal address"},
		{"10g0\n2000\n3000\n", "line 1: expected one hexadecimal address"},
		{"0xa000: 8, r\n0xb000: 8, r\n0xc000: 8\n", "line 3: expected 'ADDRESS: SIZE"},
		{"0 a000\n1 b000\n7 c000\n", "line 3: expected a label from 0 to 5"},
		{"1 read 8 byte(s) @ 0xa000\n2 write 8 by", "line 2: expected 'read SIZE"},
		{"addr,op\na000,R\n,W\n", "line 3: the address is missing"},
		{"addr,op\na000,R\nzebra,W\n", "line 3: expected an address: 'zebra,W'"},
		{"addr\n4096\n1.40737E+14\n", "line 3: the address was rounded"},
		{"addr,size\na000,-8\n", "line 2: expected a size"},
		{"addr,note\na000,\"b\nb000,c\n", "never closed"},
		{"vpn\nffffffffffffffff\n", "line 2: the page number has more than 52 bits"},
		{"0x0000000000401126 0x000000000000a000\n", "--column"},
		{"pc,op\n0x401126,R\n", "--column"},
		{"0x401126,0xa000\n0x401129,0xb000\n", "--column"},
		{"a 1 4.5: 1 cycles: 401126 main+0x6 (a.out)\n",
		 "line 1: this may be the instruction's"},
		{"a 1 4.5: 1 cycles:\n\t401126 f (a)\n\t401226 g (a)\n\t401326 h (a)\n",
		 "line 1: expected a sample with an address"},
		{"#\n# Overhead  Samples\n  1.96%  1\n", "line 2: this report sums the samples"},
		{"PERFILE2h", "perf script"},
	};
	for (size_t i = 0; i < COUNT(cases); i++)
		expect_error((struct example){cases[i][0], .outcome = cases[i][1]});
	expect_error((struct example){"a000\n", "line 1: expected 'IP: R", .format = "pin"});
	expect_error((struct example){"a000\n", "try --format hex", .format = "decimal"});
	expect_error((struct example){"a,b\n1,2\n", "no such column", .column = "c"});
}

Test(layouts, champsim_records_give_their_loads_and_then_their_stores)
{
	// It starts as gzip does.
	uint64_t usual[][8] = {
		{0x408b1f, 0x06050000, 0xb000, 0, 0xa000, 0, 0, 0xc000},
		{0x408b23, 0x0101},
		{0x401000, 0, 0, 0xd000},
	};
	const uint64_t cloudsuite[][12] = {
		{0x401000, 0, 0, 0xb000, 0, 0, 0, 0xa000, 0, 0, 0xc000, 1},
		{0x401004, 0, 0, 0, 0, 0, 0xd000},
	};
	for (size_t piece = 1; piece < 1000; piece *= 5) {
		cr_assert(read_as((struct format){0}, usual, sizeof usual, piece), "%s",
			  trace.error);
		cr_assert_str_eq(pages, "ra rc wb wd");
		cr_assert(read_as((struct format){0}, cloudsuite, sizeof cloudsuite, piece));
		cr_assert_str_eq(pages, "ra rc wb wd");
		expect_in(trace.reading, "CloudSuite", "");
	}
	cr_assert_not(read_as((struct format){0}, usual, sizeof usual - 1, 50));
	expect_in(trace.error, "record 3 at byte 128: the record is cut off", "");
	usual[1][1] = 2;
	cr_assert_not(read_as(format_of("champsim", NULL), usual, sizeof usual, 50));
	expect_in(trace.error, "record 2 at byte 64: its branch flags", "");
}
