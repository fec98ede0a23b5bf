// xxHash picks its instructions when it is compiled. So this file is compiled twice, the second
// time for AVX2, which halves the work and gives the same hashes.
#include "arch/arch.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

struct arch_hash hash_page_with_avx2(const void *bytes, const unsigned char *secret);

static struct arch_hash hash_page(const void *bytes, const unsigned char *secret)
{
	XXH128_hash_t hash =
		XXH3_128bits_withSecret(bytes, ARCH_HASHED_BYTES, secret, ARCH_HASH_SECRET_BYTES);
	return (struct arch_hash){hash.low64, hash.high64};
}

#ifdef HASH_FOR_AVX2
struct arch_hash hash_page_with_avx2(const void *bytes, const unsigned char *secret)
{
	return hash_page(bytes, secret);
}
#else
struct arch_hash arch_hash_page(const void *bytes, const unsigned char *secret)
{
	__builtin_cpu_init();
	return __builtin_cpu_supports("avx2") ? hash_page_with_avx2(bytes, secret)
					      : hash_page(bytes, secret);
}
#endif
