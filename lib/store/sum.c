#include "store/sum.h"

#include "os/sys.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

struct page_sum sum_page(const struct sum_key *key, const char *bytes)
{
	XXH128_hash_t hash =
		XXH3_128bits_withSecret(bytes, PAGE_BYTES, key->secret, sizeof key->secret);
	struct page_sum sum;
	_Static_assert(sizeof sum == sizeof hash, "a sum is the whole hash");
	memcpy(&sum, &hash, sizeof sum);
	return sum;
}
