#include "launch/size.h"
#include "support/support.h"

#include <errno.h>
#include <sys/sysinfo.h>

static uint64_t ram_bytes(void)
{
	return 4096 * MIB;
}

Test(size, every_spelling_gives_its_bytes)
{
	static const struct {
		const char *text;
		uint64_t bytes;
	} sizes[] = {
		{"512M", 512 * MIB},	   {"512m", 512 * MIB},
		{"512MiB", 512 * MIB},	   {"512 MB", 512 * MIB},
		{" 512\tmib ", 512 * MIB}, {"1.5G", 1536 * MIB},
		{".5g", 512 * MIB},	   {"2T", MIB << 21},
		{"64Ki", 65536},	   {"4096", 4096},
		{"4096B", 4096},	   {"010", 10},
		{"25%", 1024 * MIB},	   {"12.5 %", 512 * MIB},
		{"100%", 4096 * MIB},	   {"1.000000000000000000000001K", 1024},
	};
	for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
		uint64_t bytes = 0;
		cr_expect_eq(size_parse(sizes[i].text, ram_bytes, &bytes), 0, "%s", sizes[i].text);
		cr_expect_eq(bytes, sizes[i].bytes, "%s", sizes[i].text);
	}
}

static void expect_error(int error, const char *const *texts)
{
	for (; *texts; texts++)
		cr_expect_eq(size_parse(*texts, ram_bytes, &(uint64_t){0}), error, "'%s'", *texts);
}

Test(size, nothing_else_is_guessed_at)
{
	expect_error(-EINVAL,
		     ARGS("", "M", ".", "%", "-1M", "+1M", "1,5G", "1.5", "64.000.000", "1e9",
			  "0x100", "64X", "64MM", "64M 1", "6 4M", "nan", "25%M", "64iB"));
	expect_error(-ERANGE, ARGS("100.1%", "18446744073709551616", "9223372036854775808",
				   "16777216T", "99999999999999999999999G"));
}

Test(size, ram_is_at_most_the_machines)
{
	struct sysinfo machine;
	cr_assert_eq(sysinfo(&machine), 0);
	cr_assert_gt(size_of_ram(), 16 * MIB);
	cr_assert_leq(size_of_ram(), (uint64_t)machine.totalram * machine.mem_unit);
}
