// The ToC log: every change to the page tables of a pool, and the accesses that were sampled.
//
// A log is one header and then records of one size, all little-endian, so that many processes can
// append whole records with O_APPEND. These functions only fill and read buffers.
#ifndef MOSAIC_TOCLOG_H
#define MOSAIC_TOCLOG_H

#include <mosaic/pool.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MOSAIC_TOCLOG_MAGIC "\x89MOSTOC\n"

enum {
	MOSAIC_TOCLOG_VERSION = 1,
	MOSAIC_TOCLOG_HEADER_BYTES = 32,
	MOSAIC_TOCLOG_RECORD_BYTES = 16,

	// Accesses are sampled in bursts. A burst watches one aligned run of 4 pages in every 128
	// runs. Those pages load a TLB with 1/128 of the entries as all pages load the whole TLB.
	MOSAIC_SAMPLE_RUN_PAGES = 4,
	MOSAIC_SAMPLE_SHARE = 128,
};

enum mosaic_toclog_kind {
	MOSAIC_TOCLOG_MAP = 1, // the page took the frame that the CPFN names
	MOSAIC_TOCLOG_UNMAP,   // the page lost its frame; the CPFN means nothing
	MOSAIC_TOCLOG_ACCESS,  // a sampled access
	MOSAIC_TOCLOG_WARM_UP, // a sampled access that only warms the TLB and is not counted
};

struct mosaic_toclog_record {
	enum mosaic_toclog_kind kind;
	struct mosaic_page page;
	mosaic_cpfn cpfn;
};

// Writes into `bytes` the header of a log for a pool with the configuration `config`.
void mosaic_toclog_encode_header(uint8_t bytes[MOSAIC_TOCLOG_HEADER_BYTES],
				 const struct mosaic_pool_config *config);

// Writes one record into `bytes`. `cpfn` is ignored for MOSAIC_TOCLOG_UNMAP.
void mosaic_toclog_encode(uint8_t bytes[MOSAIC_TOCLOG_RECORD_BYTES], enum mosaic_toclog_kind kind,
			  struct mosaic_page page, mosaic_cpfn cpfn);

// Reads the pool's configuration from the header in `bytes`. Returns 0, -EPROTO if the log has
// another version, or -EINVAL if `bytes` is not a valid header.
int mosaic_toclog_decode_header(const uint8_t bytes[MOSAIC_TOCLOG_HEADER_BYTES],
				struct mosaic_pool_config *config);

// Reads the record in `bytes`. Returns 0, or -EINVAL if any field is out of range.
int mosaic_toclog_decode(const uint8_t bytes[MOSAIC_TOCLOG_RECORD_BYTES],
			 struct mosaic_toclog_record *record);

#ifdef __cplusplus
}
#endif

#endif
