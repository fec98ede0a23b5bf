// The parts of the heap and of the loader's tables that can be tested alone.
#include "engine/engine.h"
#include "heap/addrmap.h"
#include "heap/hooks.h"
#include "loader/symbols.h"

#include <criterion/criterion.h>
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

long engine_mmap(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	return os_syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset);
}

long engine_munmap(uintptr_t start, size_t bytes)
{
	return os_syscall(SYS_munmap, start, bytes);
}

Test(addrmap, jemallocs_pages_agree_with_a_model)
{
	// They straddle two leaves.
	enum { PAGES = 1500 };
	const uintptr_t base =
		(uintptr_t)5 * ADDRMAP_LEAF_REGIONS * ADDRMAP_REGION_BYTES - PAGES / 2 * PAGE_BYTES;
	bool model[PAGES] = {0};
	unsigned short seed[3] = {1, 2, 3};
	for (int step = 0; step < 2000; step++) {
		size_t first = nrand48(seed) % PAGES, count = nrand48(seed) % (PAGES - first);
		count %= step % 2 ? PAGES : 130;
		bool is_medium = nrand48(seed) % 2;
		cr_assert(addrmap_set_medium(base + first * PAGE_BYTES, count * PAGE_BYTES,
					     is_medium));
		memset(model + first, is_medium, count);
		size_t wrong = 0;
		for (size_t page = 0; page < PAGES; page++)
			wrong += addrmap_is_medium((char *)base + page * PAGE_BYTES + 16) !=
				 model[page];
		cr_assert_eq(wrong, 0, "at step %d", step);
	}
}

Test(addrmap, a_large_block_is_known_by_its_start_alone)
{
	char *start = (char *)0x7f0000123000;
	const size_t bytes = (size_t)3 << 40;
	cr_assert(addrmap_set_large((uintptr_t)start, bytes));
	cr_assert_eq(addrmap_large_bytes(start), bytes);
	cr_assert_eq(addrmap_large_bytes(start + 16), 0);
	cr_assert_eq(addrmap_large_bytes(start - PAGE_BYTES), 0);
	cr_assert_eq(addrmap_large_bytes(start + ADDRMAP_REGION_BYTES), 0);
	cr_assert_eq(addrmap_large_bytes((void *)-(uintptr_t)PAGE_BYTES), 0);
	cr_assert(addrmap_set_large((uintptr_t)start, 0));
	cr_assert_eq(addrmap_large_bytes(start), 0);
}

Test(hooks, arithmetic_agrees_with_libm)
{
	for (int i = -400; i <= 400; i++) {
		double x = i / 7.0;
		cr_assert_float_eq(jemalloc_hook_exp(x) / exp(x), 1, 1e-14);
		cr_assert_float_eq(jemalloc_hook_log(exp(x)), x, 1e-13);
		cr_assert_eq(jemalloc_hook_round(fabs(x)), round(fabs(x)));
	}
}

Test(symbols, lookups_agree_with_dlsym)
{
	// The first two have several versions, and the third is chosen for the processor.
	static const char *const names[] = {"posix_spawn", "realpath", "memchr", "malloc",
					    "no_such"};
	void *glibc = dlopen(LIBC_SO, RTLD_NOW);
	cr_assert_not_null(glibc);
	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		cr_assert_eq(symbols_in_glibc(names[i]), dlsym(glibc, names[i]), "%s", names[i]);
		cr_assert_eq(symbols_first(names[i]), dlsym(RTLD_DEFAULT, names[i]), "%s",
			     names[i]);
	}
	cr_assert_eq(symbols_before_glibc("exp"), dlsym(RTLD_NEXT, "exp"));
}
