// One loop over 2,048 pages, in every format and wrapping, through the command.
#include "support/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PAGES = 2048, LAPS = 5, ACCESSES = PAGES * LAPS };

TestSuite(loop, .timeout = 120);

static uint64_t address_of(unsigned step)
{
	return 0x7f3a40000000 + (uint64_t)(step % PAGES) * 4096;
}

// `record` has one conversion, for the address.
static void write_text(const char *heading, const char *record)
{
	FILE *file = fopen(scratch_path("t"), "w");
	fputs(heading, file);
	for (unsigned step = 0; step < ACCESSES; step++)
		fprintf(file, record, address_of(step));
	cr_assert_eq(fclose(file), 0);
}

static void write_champsim(void)
{
	FILE *file = fopen(scratch_path("t"), "w");
	for (unsigned step = 0; step < ACCESSES; step++) {
		uint64_t records[2][8] = {{0x401000}, {0x401004, 0x0101}};
		records[0][step % 2 ? 2 : 4] = address_of(step);
		fwrite(records, sizeof records, 1, file);
	}
	cr_assert_eq(fclose(file), 0);
}

static void write_drmemtrace(void)
{
	struct __attribute__((packed)) record {
		uint16_t type, size;
		uint64_t value;
	};
	FILE *file = fopen(scratch_path("t"), "w");
	fwrite((struct record[]){{25, 0, 6}, {22, 4, 7}, {24, 4, 7}}, sizeof(struct record), 3,
	       file);
	for (unsigned step = 0; step < ACCESSES; step++)
		fwrite((struct record[]){{10, 4, 0x401000}, {step % 2, 8, address_of(step)}},
		       sizeof(struct record), 2, file);
	fwrite(&(struct record){26, 0, 0}, sizeof(struct record), 1, file);
	cr_assert_eq(fclose(file), 0);
}

// In the scratch folder, with mosaic as $0.
static struct process shell(const char *script)
{
	return process_run((struct command){.argv = ARGS("sh", "-c", script, MOSAIC_PATH),
					    .dir = scratch_path("")});
}

static void expect_loop(const char *script, const char *description)
{
	struct process run = shell(text_format("%s --ways 8 --arity 4", script));
	process_expect(&run, 0);
	text_expect(run.out, "10,240 data accesses");
	text_expect(run.out,
		    "conventional    10,240\nmosaic-4         2,048\n2 MiB pages          4\n");
	text_expect(run.out, description);
}

Test(loop, every_format_gives_the_same_misses)
{
	const char *const formats[][3] = {
		{"", "%lx\n", "list of hexadecimal"},
		{"", "%lu\n", "list of decimal"},
		{"", "I  00401000,4\n L %lx,8\n", "Lackey"},
		{"", "0x401000: R %#lx\n", "Pin"},
		{"Format: <data address>: <data size>\n", "0x401000:  4, mov\n%#lx:  8, w\n",
		 "DynamoRIO"},
		{"", "0x401000,r,8,%#lx\n", "DynamoRIO"},
		{"", "1 1: 7 ifetch 4 byte(s) @ 0x401000\n2 1: 7 read 8 byte(s) @ %#lx\n",
		 "DynamoRIO"},
		{"", "2 401000\n0 %lx\n", "Dinero"},
		{"", "i 401000 4\nw %lx 8\n", "Dinero"},
		{"# PID, TID, IP, ADDR\n", "7 7 0x401000 %#lx 30 0x68100142 a:main\n", "perf mem"},
		{"", "a 7 1.5: 1 mem-loads: %16lx 68100142 401000 main (a)\n", "perf script"},
		{"",
		 "1000: system.cpu: T0 : 0x10474 @main+4 : lw a0, 0(s0) : MemRead : D=0x1e "
		 "A=%#lx\n",
		 "gem5's Exec"},
		{"", "1000: system.mem_ctrls: Read from cpu.data of size 64 on address %#lx C\n",
		 "gem5's MemoryAccess"},
		{"", "9 %lu\n", "Ramulator"},
		{"", "2 %lu 20938752\n", "Ramulator"},
		{"Loop\n\"pc\";\"address\"\r\n", "\"4198400\";\"%lu\"\r\n",
		 "decimal addresses in column 2"},
		{"op\taddr\n", "I\t401000\nR\t%lx\n", "hexadecimal addresses in column 2"},
	};
	for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
		write_text(formats[i][0], formats[i][1]);
		expect_loop("\"$0\" tlb --trace t", formats[i][2]);
	}
	write_drmemtrace();
	expect_loop("\"$0\" tlb --trace t", "DynamoRIO's drmemtrace");
	write_champsim();
	expect_loop("\"$0\" tlb --save s --trace t", "ChampSim");
	expect_loop("\"$0\" tlb --trace s", "a saved trace");
}

static void expect_decompressed(const char *compressor)
{
	require_program(compressor);
	const char *through = text_format("through %s", compressor);
	write_champsim();
	expect_loop(text_format("%s -1 <t | \"$0\" tlb --trace -", compressor), through);
	write_text("", "%lu\n");
	expect_loop(
		text_format(
			"{ head -c 9999 t | %s; tail -c +10000 t | %s; } >z; \"$0\" tlb --trace z",
			compressor, compressor),
		through);

	const char *const damage[][2] = {
		{"head -c -3 z", "it is cut off"},
		{"{ cat z; echo rubbish at the end; }", "compressed data fails"},
		{text_format("%s <z", compressor), "not just once"},
	};
	for (size_t i = 0; i < sizeof damage / sizeof *damage; i++) {
		struct process run = shell(text_format("%s | \"$0\" tlb --trace -", damage[i][0]));
		process_expect(&run, 125);
		text_expect(run.err, damage[i][1]);
	}
	struct process run = shell(text_format("%s </dev/null | \"$0\" tlb --trace -", compressor));
	text_expect(run.err, "holds no data accesses");
}

Test(loop, gzip)
{
	expect_decompressed("gzip");
}

Test(loop, xz)
{
	expect_decompressed("xz");
}

Test(loop, zstd)
{
	expect_decompressed("zstd");
}

Test(loop, memory_does_not_grow_with_the_decompressed_size)
{
	require_program("zstd");
	struct process run =
		shell("yes \"a000 #$(printf %0250d 0)\" | head -n 1000000 | zstd -1 >z");
	process_expect(&run, 0);
	run = RUN(MOSAIC_PATH, "tlb", "--trace", scratch_path("z"));
	text_expect(run.out, "1,000,000 data accesses");
	cr_assert_lt(run.peak_rss_bytes, 32 * MIB);
}

Test(loop, a_guess_is_named_with_its_option_even_when_quiet)
{
	struct process run = shell("printf '1234\\n5678\\n' >t; \"$0\" tlb -q --trace t");
	process_expect(&run, 0);
	text_expect(run.err, "--format decimal");
	run = shell("\"$0\" tlb -q --format decimal --trace t");
	process_expect(&run, 0);
	cr_assert_str_empty(run.err);
	run = shell(": >t; \"$0\" tlb -q --trace t");
	text_expect(run.err, "t holds no data accesses");
}
