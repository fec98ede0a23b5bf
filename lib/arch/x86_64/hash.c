// xxHash picks its instructions when it is compiled. So this file is also compiled for AVX2 and for
// AVX-512, with HASH_VARIANT as the function's name. All give the same hashes.
#include "arch/arch.h"
#include "arch/x86_64/level.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

struct arch_hash hash_page_with_avx2(const void *bytes, const unsigned char *secret);
struct arch_hash hash_page_with_avx512(const void *bytes, const unsigned char *secret);

static struct arch_hash hash_page(const void *bytes, const unsigned char *secret)
{
	XXH128_hash_t hash =
		XXH3_128bits_withSecret(bytes, ARCH_HASHED_BYTES, secret, ARCH_HASH_SECRET_BYTES);
	return (struct arch_hash){hash.low64, hash.high64};
}

#ifdef HASH_VARIANT
struct arch_hash HASH_VARIANT(const void *bytes, const unsigned char *secret) {
	return hash_page(bytes, secret);
}
#else
struct arch_hash arch_hash_page(const void *bytes, const unsigned char *secret)
{
	enum x86_level level = x86_level();
	if (level == X86_AVX512)
		return hash_page_with_avx512(bytes, secret);
	return level == X86_AVX2 ? hash_page_with_avx2(bytes, secret) : hash_page(bytes, secret);
}
#endif
