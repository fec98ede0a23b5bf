// Other tools' traces: which accesses each line gives, and which format is detected.
#include "tlb/trace.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

TestSuite(layouts, .timeout = 60);

static struct study study;
static struct trace trace;
static char pages[4096]; // each as "r12" or "w12", with a + for one that straddles

static char names[4096]; // of threads and functions, each followed by a |

static int note_pages(void *context, unsigned process, const uint64_t *words, size_t count)
{
	(void)context, (void)process;
	for (size_t i = 0; i < count && strlen(names) + 32 < sizeof names; i++) {
		enum stream_kind kind = stream_kind(words[i]);
		size_t length = strlen(names);
		if (kind == STREAM_TEXT)
			sprintf(names + length, "%.7s", (const char *)&words[i]);
		else if ((kind == STREAM_THREAD || kind == STREAM_FUNCTION) && length &&
			 names[length - 1] != '|')
			sprintf(names + length, "|");
	}
	for (size_t i = 0; i < count && strlen(pages) + 32 < sizeof pages; i++)
		if (stream_kind(words[i]) <= STREAM_STRADDLE)
			sprintf(pages + strlen(pages), "%s%c%lx%s", *pages ? " " : "",
				words[i] & STREAM_WRITE ? 'w' : 'r', stream_page(words[i]),
				stream_kind(words[i]) ? "+" : "");
	return 0;
}

static bool read_as(struct format format, const void *bytes, size_t count, size_t piece)
{
	*pages = *names = 0;
	study = (struct study){.plan.by = PLAN_BY_FUNCTION, .sink = note_pages, .writes = true};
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

static struct format format_of(const char *given, const char *column)
{
	struct format format = {.column = column};
	cr_assert(format_parse(&format, given ?: "auto"));
	return format;
}

struct example {
	const char *text;
	const char *outcome; // the pages, or part of the error
	const char *said;    // part of the description
	const char *format, *column;
};

static void expect_pages(struct example example)
{
	for (size_t piece = 1; piece < 100000; piece *= 50) {
		cr_assert(read_as(format_of(example.format, example.column), example.text,
				  strlen(example.text), piece),
			  "%s, for:\n%.200s", trace.error, example.text);
		cr_assert_str_eq(pages, example.outcome, "%s as %s, for:\n%.200s", pages,
				 trace.description, example.text);
	}
	if (example.said)
		expect_in(trace.description, example.said, example.text);
}

static void expect_error(struct example example)
{
	cr_assert_not(read_as(format_of(example.format, example.column), example.text,
			      strlen(example.text), 7),
		      "read as %s:\n%.200s", trace.description, example.text);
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
		{"gem5-exec", "gem5", "gem5's Exec"},
		{"gem5-memory", "gem5", "gem5's MemoryAccess"},
		{"ramulator", "ramulator", "Ramulator's CPU trace"},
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
	static char text[300000];
	char *end = text;
	for (unsigned i = 1; i <= 6000; i++)
		end += sprintf(end, format, i * step);
	snprintf(end, 32, "%s", last);
	return text;
}

Test(layouts, a_late_letter_confirms_hexadecimal_and_refutes_decimal)
{
	const char *text = many_lines("%u000\n", 1, "");
	cr_assert(read_as((struct format){0}, text, strlen(text), 1000));
	expect_in(trace.description, "hexadecimal", text);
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

Test(layouts, threads_processes_functions_and_instructions_are_taken_where_a_trace_has_them)
{
	const struct {
		const char *text, *pages, *names;
		uint64_t instructions;
	} cases[] = {
		{"pid,tid,op,addr,symbol\n7,8,I,0x400,f\n7,8,R,0xa000,f\n9,main,W,0xb000,g\n",
		 "ra wb", "thread 8 of process 7|f|thread main of process 9|g|", 1},
		{"core;addr\n0;0xa000\n1;0xa000\n0;0xb000\n", "ra ra rb", "thread 0|thread 1|", 0},
		{"7 8 0x401000 0xa000 30 0x68100142 a:main\n", "ra", "thread 8 of process 7|", 0},
		{"kworker 2 8 [001] 4.5: 1 page-faults: a0000000\n", "ra0000", "thread 8|", 0},
		{"a 7/8 4.5: 1 page-faults: a0000000\n", "ra0000", "thread 8 of process 7|", 0},
		{"1000 page-faults:         a0000000\n", "ra0000", "", 0},
		{"1 1: W0.T8 ifetch 4 byte(s) @ 0x400\n2 1: W0.T8 read 8 byte(s) @ 0xa000\n", "ra",
		 "thread W0.T8|", 1},
		{"I  400,3\nSB 403\nI  403,1\n L a000,8\nI  404,1\n", "ra", "", 3},
		{"2 40a\n0 a000\n", "ra", "", 1},
		{"9 40960\n0 45056 40960\n", "ra rb", "", 11},
		{("5: cpu0: T0 : 0x400 @f.part.0    : PUSH_R\n"
		  "5: cpu0: T0 : 0x400 @f.part.0. 0 :   PUSH_R : st rbp, SS:[rsp] : MemWrite :  "
		  "D=0x0 A=0xa000\n"
		  "5: cpu0: T0 : 0x400 @f.part.0.11 :   PUSH_R : subi rsp : IntAlu :  D=0x1\n"
		  "ExecEnable: cpu1: A3 T1 : 0x404 @ns::g(int)+12    : ldr : MemRead :  A=0xb000 "
		  "FetchSeq=2\n"
		  "7: cpu0: T0 : 0x408    : ldrne : MemRead : Predicated False A=0xc000\n"),
		 "wa rb", "thread cpu0: T0|f.part.0|thread cpu1: A3 T1 of process A3|ns::g(int)|",
		 3},
		{("500: system.cpu T0 : @main+4    : pop rax\n"
		  "500: system.cpu T0 : @main+4.0  :   POP_R : ld t1 : MemRead :  D=0x1 "
		  "A=0xa000\n"),
		 "ra", "thread system.cpu T0|main|", 1},
		{("5: mem: Read from cpu.data of size 8 on address 0x9000 data 0x1 C\n"
		  "5: cpu: T0 : 0x400    : ld : MemRead :  D=0x1 A=0xa000\n"),
		 "ra", "thread cpu: T0|", 1},
	};
	for (size_t i = 0; i < COUNT(cases); i++) {
		expect_pages((struct example){cases[i].text, .outcome = cases[i].pages});
		cr_expect_str_eq(names, cases[i].names, "%s, for:\n%s", names, cases[i].text);
		cr_expect_eq(study.tally.instructions, cases[i].instructions, "%s", cases[i].text);
	}
}

Test(layouts, ramulator_keeps_the_rows_that_din_would_drop)
{
	const char *const cpu = "Ramulator's CPU trace";
	expect_pages((struct example){"9 20938752\n", "r13f8", .said = cpu});
	expect_pages((struct example){"2 40960\n4 45056\n5 49152\n0 53248\n", "ra rb rc rd",
				      .said = cpu});
	expect_pages((struct example){"1 40960 8192\n2 45056 4096\n", "ra rb", .said = cpu});
	expect_pages(
		(struct example){"2 40960\n0 0xb000 W\n", "ra wb", cpu, .format = "ramulator"});
	expect_pages((struct example){"0xa000 R\nb000 W\n", "ra wb", .format = "ramulator"});
	expect_pages((struct example){"LD 40960\nST 0xb000\n", "ra wb", .format = "ramulator"});
	// A first column of times, or a second of sizes, is not Ramulator's.
	expect_pages(
		(struct example){"10 49152\n20 40960\n30 45056\n", "rc ra rb", .said = "table"});
	expect_pages((struct example){"49152 8\n40960 8\n45056 4\n", "rc ra rb", .said = "table"});
}

Test(layouts, a_guess_that_the_data_do_not_support_is_refused_unless_an_option_states_it)
{
	const struct example cases[] = {
		{"1000 load @a000\n2000 load @c000\n3000 load @b000\n", "only counts up",
		 .column = "1"},
		{"1000 a\n99000 b\n98000 c\n200000 d\n", "only counts up", .column = "1"},
		{"4021 R\n4021 W\n4021 R\n", "stays the same", .column = "1"},
		{"0x401000 ld A=0xa000\n0x400000 ld A=0xb000\n", "not the only field",
		 .column = "1"},
		{"0x401000,140737488355328\n0x401004,94355077341184\n", "--column", .column = "2"},
		{"I: 0x4000\nI: 0x4004\n", "only instruction fetches", .column = "2"},
		{"2 40960\n0 45056\n1 49152\n", "lose 1 of its 3 rows", .format = "ramulator"},
		{"2 40960\n0 45056\n1 49152\n", "--format din,decimal", .format = "din,decimal"},
		{"0 a000\n3 b000\n4 c000\n5 d000\n4 e000\n", "labels that din seldom",
		 .column = "2"},
		{"5: cpu: T0 : 0x400    : ld : MemRead :  D=0x1\n", "none of its 1",
		 .format = "gem5"},
	};
	for (size_t i = 0; i < COUNT(cases); i++) {
		expect_error((struct example){cases[i].text, .outcome = cases[i].outcome});
		expect_in(trace.error, cases[i].column ? "--column" : "--format", cases[i].text);
		cr_expect(read_as(format_of(cases[i].format, cases[i].column), cases[i].text,
				  strlen(cases[i].text), 7),
			  "%s", trace.error);
	}
	// These show only after the lines from which the format is chosen.
	expect_error((struct example){many_lines("1 %u\n", 4096, "1 4096\n2 8192\n"),
				      .outcome = "lose 1 of its 6002 rows"});
	expect_error(
		(struct example){many_lines("0 %u a000\n", 500, ""), .outcome = "only count up"});
	expect_error((struct example){many_lines("1 1: read 8 byte(s) @ %x\nx\ny\n", 0, ""),
				      .outcome = "only 6000 of its 18000 lines"});
}

// DynamoRIO's records, each as its type, size and value, for pointers of `width` bytes.
static size_t pack_records(uint8_t *bytes, size_t width)
{
	const uint64_t records[][3] = {
		{25, 0, 6},	{28, 12, 6},	{22, 4, 8},	{24, 4, 7},	{47, 2, 0x9090},
		{10, 2, 0x400}, {0, 8, 0xa000}, {2, 1, 0xf000}, {17, 3, 0x111}, {30, 2, 0x410},
		{1, 8, 0xbffc}, {30, 2, 0x410}, {26, 0, 0},	{25, 0, 6},	{22, 4, 9},
		{24, 4, 7},	{10, 0, 0x400}, {0, 4, 0xa000}, {26, 0, 0},
	};
	for (size_t i = 0; i < COUNT(records); i++) {
		memcpy(bytes + i * (4 + width), &records[i][0], 2);
		memcpy(bytes + i * (4 + width) + 2, &records[i][1], 2);
		memcpy(bytes + i * (4 + width) + 4, &records[i][2], width);
	}
	return COUNT(records) * (4 + width);
}

Test(layouts, dynamorio_records_give_accesses_threads_and_instructions)
{
	uint8_t bytes[256];
	for (size_t width = 4; width <= 8; width += 4) {
		size_t count = pack_records(bytes, width);
		for (size_t piece = 1; piece < 1000; piece *= 5) {
			cr_assert(read_as((struct format){0}, bytes, count, piece), "%s",
				  trace.error);
			cr_assert_str_eq(pages, "ra wb+ ra");
			cr_assert_str_eq(names, "thread 8 of process 7|thread 9 of process 7|");
			cr_assert_eq(study.tally.instructions, 5);
		}
		cr_assert(read_as(format_of("dynamorio", NULL), bytes, count, 50));
		for (size_t cut = 1; cut <= 4 + width; cut++) {
			cr_assert_not(read_as((struct format){0}, bytes, count - cut, 50));
			expect_in(trace.error, "cut off before its footer", "");
		}
		bytes[2 * (4 + width)] = 99;
		cr_assert_not(read_as((struct format){0}, bytes, count, 50));
		expect_in(trace.error, "DynamoRIO record 3 at byte", "");
	}
}

Test(layouts, a_file_that_must_be_converted_is_named_rightly)
{
	const uint64_t raw[64] = {0xc100000000000008, 0x4000000000000fb5, 0x6000000000000fb5};
	cr_assert_not(read_as((struct format){0}, raw, sizeof raw, 50));
	expect_in(trace.error, "a raw DynamoRIO trace", "");
	expect_error((struct example){"PK\3\4--------------------------chunk.0000",
				      .outcome = "DynamoRIO trace in a zip file"});
	expect_error((struct example){"gem5\x20\n\x0esystem", .outcome = "gem5's protobuf"});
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
		{"5: cpu: T0 : 0x4    : ld : MemRead : A=0xa000\n6: cpu: T0 : 0x8    : ld : "
		 "MemRead : A=0",
		 "line 2: expected a hexadecimal address after A="},
		{"5: mem: Read from cpu.data of size 8 on address 0xa0",
		 "line 1: expected 'of size N"},
		{"9 40960\n7 45056\n8 49152\n3\n", "line 4: expected 'COUNT ADDRESS"},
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
		expect_in(trace.description, "CloudSuite", "");
	}
	cr_assert_not(read_as((struct format){0}, usual, sizeof usual - 1, 50));
	expect_in(trace.error, "record 3 at byte 128: the record is cut off", "");
	usual[1][1] = 2;
	cr_assert_not(read_as(format_of("champsim", NULL), usual, sizeof usual, 50));
	expect_in(trace.error, "record 2 at byte 64: its branch flags", "");
}
