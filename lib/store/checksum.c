// xxHash picks its instructions when it is compiled. So this file is compiled twice, the second
// time for AVX2, which halves the work and gives the same checksums.
#include "store/checksum.h"

#include "os/sys.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

struct page_checksum checksum_of_page_avx2(const struct checksum_key *key, const char *bytes);

static struct page_checksum hash_page(const struct checksum_key *key, const char *bytes)
{
	XXH128_hash_t hash =
		XXH3_128bits_withSecret(bytes, PAGE_BYTES, key->secret, sizeof key->secret);
	struct page_checksum checksum;
	_Static_assert(sizeof checksum == sizeof hash, "a checksum is the whole hash");
	memcpy(&checksum, &hash, sizeof checksum);
	return checksum;
}

#ifdef CHECKSUM_FOR_AVX2
struct page_checksum checksum_of_page_avx2(const struct checksum_key *key, const char *bytes)
{
	return hash_page(key, bytes);
}
#else
struct page_checksum checksum_of_page(const struct checksum_key *key, const char *bytes)
{
	__builtin_cpu_init();
	return __builtin_cpu_supports("avx2") ? checksum_of_page_avx2(key, bytes)
					      : hash_page(key, bytes);
}
#endif
