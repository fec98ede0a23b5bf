#include "cli/fixture.h"

#include <string.h>

static char *find(const char *root, const char *name)
{
	char *found = RUN("find", root, "-name", name, "-not", "-type", "d").out;
	cr_assert_str_not_empty(found, "%s was not installed", name);
	return strsep(&found, "\n");
}

Test(install, a_moved_install_works)
{
	char *root = scratch_path("with space");
	expect_success(RUN("meson", "install", "-C", BUILD_DIR, "--no-rebuild", "--destdir", root),
		       "");
	for (const char *const *name = ARGS("mosaic.1", "mosaicd.1", "mosaic.pc", "mosaicd.service",
					    "mosaicd@.service", "70-mosaic.rules", "libmosaic.so");
	     *name; name++)
		find(root, *name);

	const char *script = "exec \"$(find \"$0\" -path '*bin/mosaic')\" \"$@\"";
	struct process doctor = RUN("sh", "-c", script, root, "doctor");
	expect_success(doctor, find(root, "libmosaic-preload.so"));
	text_expect(doctor.out, "ok      paging");

	const char *build = "cc \"$0\" -I\"${1%/*/*}\" \"$2\" -o \"$3\" && \"$3\"";
	expect_success(RUN("sh", "-c", build, find(root, "first-conflict.c"), find(root, "pool.h"),
			   find(root, "libmosaic.a"), scratch_path("example")),
		       "first conflict at 98.");
}

static void expect_documented(const char *page, const char *const *help_command)
{
	char *manual = text_read(text_format("%s/man/%s.1.scd", SOURCE_DIR, page));
	char *help = expect_success(process_run((struct command){.argv = help_command}), "--").out;
	while (help) {
		const char *word = strsep(&help, " \n[]`,");
		if (strncmp(word, "--", 2) == 0 && strcmp(word, "--help") != 0)
			text_expect(manual, word);
	}
}

Test(install, the_manual_has_every_option)
{
	for (const char *const *command = ARGS("run", "stat", "top", "doctor", "kernel", "summary");
	     *command; command++)
		expect_documented("mosaic", ARGS(MOSAIC_PATH, *command, "--help"));
	expect_documented("mosaicd", ARGS(MOSAICD_PATH, "--help"));
}

static void expect_completion(const char *command, const char *words, const char *completion)
{
	const char *script =
		". \"$0\"/packaging/completion.bash; COMP_WORDS=(\"$1\" $2); "
		"COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _mosaic; printf %s \"${COMPREPLY[*]}\"";
	cr_assert_str_eq(RUN("bash", "-c", script, SOURCE_DIR, command, words).out, completion);
}

Test(install, bash_completes)
{
	expect_completion(MOSAIC_PATH, "doc", "doctor");
	expect_completion(MOSAIC_PATH, "run --swap", "--swap-dir --swap-max");
	expect_completion(MOSAIC_PATH, "run --hash x", "xxhash");
	expect_completion(MOSAIC_PATH, "run -q --engine f", "file");
	expect_completion(MOSAIC_PATH, "run -m 1G --compress = z", "zstd");
	expect_completion(MOSAIC_PATH, "run -m --", "");
	expect_completion(MOSAIC_PATH, "run --swap-dir /va", "/var");
	expect_completion(MOSAIC_PATH, "stat --socket /va", "/var");
	expect_completion(MOSAIC_PATH, "run -q cat /va", "/var");
	expect_completion(MOSAIC_PATH, "tlb --format la", "lackey");
	expect_completion(MOSAIC_PATH, "kernel i", "install");
	expect_completion(MOSAIC_PATH, "kernel install --fr", "--from");
	expect_completion(MOSAICD_PATH, "--ht", "--http");
}
