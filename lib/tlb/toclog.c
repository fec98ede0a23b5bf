#include <mosaic/toclog.h>

#include "tlb/little_endian.h"
#include <errno.h>

enum { MAGIC_BYTES = sizeof MOSAIC_TOCLOG_MAGIC - 1 };

// Byte offsets in the header.
enum { AT_VERSION = 8, AT_RECORD_BYTES = 12, AT_BUCKETS = 16, AT_HASH = 20, AT_SEED = 24 };

// Byte offsets in a record.
enum { AT_KIND = 0, AT_CPFN = 1, AT_ZERO = 2, AT_ASID = 4, AT_VPN = 8 };

void mosaic_toclog_encode_header(uint8_t bytes[MOSAIC_TOCLOG_HEADER_BYTES],
				 const struct mosaic_pool_config *config)
{
	memcpy(bytes, MOSAIC_TOCLOG_MAGIC, MAGIC_BYTES);
	put_le(bytes + AT_VERSION, 4, MOSAIC_TOCLOG_VERSION);
	put_le(bytes + AT_RECORD_BYTES, 4, MOSAIC_TOCLOG_RECORD_BYTES);
	put_le(bytes + AT_BUCKETS, 4, config->buckets);
	put_le(bytes + AT_HASH, 4, config->hash);
	put_le(bytes + AT_SEED, 8, config->seed);
}

void mosaic_toclog_encode(uint8_t bytes[MOSAIC_TOCLOG_RECORD_BYTES], enum mosaic_toclog_kind kind,
			  struct mosaic_page page, mosaic_cpfn cpfn)
{
	bytes[AT_KIND] = (uint8_t)kind;
	bytes[AT_CPFN] = kind == MOSAIC_TOCLOG_UNMAP ? MOSAIC_CPFN_NONE : cpfn;
	put_le(bytes + AT_ZERO, 2, 0);
	put_le(bytes + AT_ASID, 4, page.asid);
	put_le(bytes + AT_VPN, 8, page.vpn);
}

int mosaic_toclog_decode_header(const uint8_t bytes[MOSAIC_TOCLOG_HEADER_BYTES],
				struct mosaic_pool_config *config)
{
	if (memcmp(bytes, MOSAIC_TOCLOG_MAGIC, MAGIC_BYTES) != 0)
		return -EINVAL;
	if (get_le(bytes + AT_VERSION, 4) != MOSAIC_TOCLOG_VERSION)
		return -EPROTO;
	uint64_t buckets = get_le(bytes + AT_BUCKETS, 4);
	uint64_t hash = get_le(bytes + AT_HASH, 4);
	if (get_le(bytes + AT_RECORD_BYTES, 4) != MOSAIC_TOCLOG_RECORD_BYTES ||
	    buckets < MOSAIC_MIN_BUCKETS || buckets > MOSAIC_MAX_BUCKETS ||
	    hash > MOSAIC_HASH_TABULATION)
		return -EINVAL;
	*config = (struct mosaic_pool_config){
		.buckets = (uint32_t)buckets,
		.hash = (enum mosaic_hash)hash,
		.seed = get_le(bytes + AT_SEED, 8),
	};
	return 0;
}

static bool names_a_frame(mosaic_cpfn cpfn)
{
	return cpfn < MOSAIC_FRONT_FRAMES ||
	       (cpfn >= MOSAIC_CPFN_BACK &&
		cpfn < MOSAIC_CPFN_BACK + MOSAIC_BACK_CHOICES * MOSAIC_BACK_FRAMES);
}

int mosaic_toclog_decode(const uint8_t bytes[MOSAIC_TOCLOG_RECORD_BYTES],
			 struct mosaic_toclog_record *record)
{
	*record = (struct mosaic_toclog_record){
		.kind = (enum mosaic_toclog_kind)bytes[AT_KIND],
		.page = {(mosaic_asid)get_le(bytes + AT_ASID, 4), get_le(bytes + AT_VPN, 8)},
		.cpfn = bytes[AT_CPFN],
	};
	if (record->kind < MOSAIC_TOCLOG_MAP || record->kind > MOSAIC_TOCLOG_WARM_UP ||
	    get_le(bytes + AT_ZERO, 2) || !record->page.asid ||
	    record->page.asid >> MOSAIC_ASID_BITS || record->page.vpn >> MOSAIC_VPN_BITS)
		return -EINVAL;
	return record->kind == MOSAIC_TOCLOG_UNMAP || names_a_frame(record->cpfn) ? 0 : -EINVAL;
}
