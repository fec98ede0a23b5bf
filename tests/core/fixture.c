#include "fixture.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>

void check_failed(const char *condition, const char *file, int line)
{
	cr_assert_fail("%s:%d: %s", file, line, condition);
	abort();
}

static size_t whole_pages(size_t bytes)
{
	return (bytes + MOSAIC_PAGE_BYTES - 1) / MOSAIC_PAGE_BYTES * MOSAIC_PAGE_BYTES;
}

void *map_shared(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	CHECK(memory != MAP_FAILED);
	// A test counts resident pages. EINVAL means that the kernel has no huge pages anyway.
	CHECK(!madvise(memory, bytes, MADV_NOHUGEPAGE) || errno == EINVAL);
	return memory;
}

void fixture_init(struct fixture *fixture, uint32_t buckets, enum mosaic_hash hash, uint64_t seed)
{
	fixture->config = (struct mosaic_pool_config){buckets, hash, random_word(&seed)};
	fixture->bytes = mosaic_pool_bytes(&fixture->config);
	size_t mapped = whole_pages(fixture->bytes);
	char *guard = (char *)map_shared(mapped + MOSAIC_PAGE_BYTES) + mapped;
	CHECK(!mprotect(guard, MOSAIC_PAGE_BYTES, PROT_NONE));
	fixture->memory = guard - fixture->bytes;
	CHECK(!mosaic_pool_init(&fixture->pool, &fixture->config, fixture->memory));
}

void fixture_finish(struct fixture *fixture)
{
	size_t mapped = whole_pages(fixture->bytes);
	munmap((char *)fixture->memory + fixture->bytes - mapped, mapped + MOSAIC_PAGE_BYTES);
}

struct mosaic_placement fixture_place(struct fixture *fixture, struct mosaic_page page)
{
	return mosaic_pool_place(&fixture->pool, page, mosaic_pool_tick(&fixture->pool, 1));
}

// SplitMix64.
uint64_t random_word(uint64_t *state)
{
	uint64_t x = *state += 0x9e3779b97f4a7c15U;
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
	x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
	return x ^ (x >> 31);
}

bool same_page(struct mosaic_page a, struct mosaic_page b)
{
	return a.asid == b.asid && a.vpn == b.vpn;
}

mosaic_cpfn back_cpfn(unsigned choice, unsigned offset)
{
	return (mosaic_cpfn)(MOSAIC_CPFN_BACK + choice * MOSAIC_BACK_FRAMES + offset);
}
