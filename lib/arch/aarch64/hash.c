// Every arm64 processor has NEON, which xxHash chooses when it is compiled.
#include "arch/arch.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

struct arch_hash arch_hash_page(const void *bytes, const unsigned char *secret)
{
	XXH128_hash_t hash =
		XXH3_128bits_withSecret(bytes, ARCH_HASHED_BYTES, secret, ARCH_HASH_SECRET_BYTES);
	return (struct arch_hash){hash.low64, hash.high64};
}
