#include "store/checksum.h"

#include "arch/arch.h"

struct page_checksum checksum_of_page(const struct checksum_key *key, const char *bytes)
{
	struct arch_hash hash = arch_hash_page(bytes, key->secret);
	struct page_checksum checksum;
	_Static_assert(sizeof key->secret == ARCH_HASH_SECRET_BYTES, "the key is the whole secret");
	_Static_assert(sizeof checksum == sizeof hash, "a checksum is the whole hash");
	memcpy(&checksum, &hash, sizeof checksum);
	return checksum;
}
