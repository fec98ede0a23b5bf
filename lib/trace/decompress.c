#include "trace/decompress.h"

#define ZLIB_CONST
#include <inttypes.h>
#include <lzma.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#define NO_MEMORY "out of memory"
#define DAMAGED "it is damaged"

enum {
	CODEC_MAGIC_BYTES = 6,	      // xz's magic, the longest
	PLAIN_BYTES = 1 << 16,	      // the buffer for output
	GZIP_WINDOW = 16 + MAX_WBITS, // adding 16 makes zlib expect a gzip header
	ZSTD_LONG_WINDOW = 31,	      // log2 of the largest window, as from zstd --long=31
};

// What a decoder has yet to read, and how much it has written.
struct flow {
	const uint8_t *in;
	size_t in_left;
	size_t out_bytes;
	bool last; // no more will come
};

struct decompressor {
	decompressor_sink *take;
	void *context;
	char *error;

	uint8_t magic[CODEC_MAGIC_BYTES];
	size_t magic_bytes;
	bool decided; // `codec` is final; NULL then means no compression
	const struct codec *codec;
	bool at_boundary; // the input could end here
	uint64_t plain_bytes;

	z_stream gzip;
	lzma_stream xz;
	ZSTD_DStream *zstd;
	uint8_t plain[PLAIN_BYTES];
};

struct codec {
	const char *name;
	const char *magic;
	bool (*start)(struct decompressor *decompressor);
	const char *(*step)(struct decompressor *decompressor,
			    struct flow *flow); // NULL, or what went wrong
};

static void advance(struct flow *flow, size_t read, size_t written)
{
	flow->in += read;
	flow->in_left -= read;
	flow->out_bytes = written;
}

static bool start_gzip(struct decompressor *decompressor)
{
	return inflateInit2(&decompressor->gzip, GZIP_WINDOW) == Z_OK;
}

static const char *step_gzip(struct decompressor *decompressor, struct flow *flow)
{
	z_stream *stream = &decompressor->gzip;
	// As for gzip itself, zeros after a member are padding.
	while (decompressor->at_boundary && flow->in_left && !*flow->in)
		advance(flow, 1, 0);
	if (decompressor->at_boundary && !flow->in_left)
		return NULL;
	if (decompressor->at_boundary)
		inflateReset(stream);
	stream->next_in = flow->in;
	stream->avail_in = flow->in_left < PLAIN_BYTES ? (uInt)flow->in_left : PLAIN_BYTES;
	stream->next_out = decompressor->plain;
	stream->avail_out = PLAIN_BYTES;
	int result = inflate(stream, Z_NO_FLUSH);
	advance(flow, (size_t)(stream->next_in - flow->in), PLAIN_BYTES - stream->avail_out);
	decompressor->at_boundary = result == Z_STREAM_END;
	if (result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR)
		return NULL;
	return result == Z_MEM_ERROR ? NO_MEMORY : stream->msg ?: DAMAGED;
}

static bool start_xz(struct decompressor *decompressor)
{
	return lzma_stream_decoder(&decompressor->xz, UINT64_MAX, LZMA_CONCATENATED) == LZMA_OK;
}

static const char *step_xz(struct decompressor *decompressor, struct flow *flow)
{
	lzma_stream *stream = &decompressor->xz;
	stream->next_in = flow->in;
	stream->avail_in = flow->in_left;
	stream->next_out = decompressor->plain;
	stream->avail_out = PLAIN_BYTES;
	lzma_ret result = lzma_code(stream, flow->last ? LZMA_FINISH : LZMA_RUN);
	advance(flow, flow->in_left - stream->avail_in, PLAIN_BYTES - stream->avail_out);
	decompressor->at_boundary = result == LZMA_STREAM_END;
	if (result == LZMA_OK || result == LZMA_STREAM_END || result == LZMA_BUF_ERROR)
		return NULL;
	return result == LZMA_MEM_ERROR ? NO_MEMORY : DAMAGED;
}

static bool start_zstd(struct decompressor *decompressor)
{
	decompressor->zstd = ZSTD_createDStream();
	return decompressor->zstd &&
	       !ZSTD_isError(ZSTD_DCtx_setParameter(decompressor->zstd, ZSTD_d_windowLogMax,
						    ZSTD_LONG_WINDOW));
}

static const char *step_zstd(struct decompressor *decompressor, struct flow *flow)
{
	if (decompressor->at_boundary && !flow->in_left)
		return NULL;
	ZSTD_inBuffer in = {flow->in, flow->in_left, 0};
	ZSTD_outBuffer out = {decompressor->plain, PLAIN_BYTES, 0};
	size_t result = ZSTD_decompressStream(decompressor->zstd, &out, &in);
	advance(flow, in.pos, out.pos);
	decompressor->at_boundary = !result;
	return ZSTD_isError(result) ? ZSTD_getErrorName(result) : NULL;
}

static const struct codec codecs[] = {
	{"gzip", "\x1f\x8b\x08", start_gzip, step_gzip},
	{"xz", "\3757zXZ", start_xz, step_xz},
	{"zstd", "\x28\xb5\x2f\xfd", start_zstd, step_zstd},
	{"zstd", "\x50\x2a\x4d\x18", start_zstd, step_zstd}, // pzstd starts with a skippable frame
};

static bool starts_with(const uint8_t *bytes, size_t count, const char *magic)
{
	return count >= strlen(magic) && !memcmp(bytes, magic, strlen(magic));
}

static const struct codec *codec_for(const uint8_t *bytes, size_t count)
{
	for (size_t i = 0; i < sizeof codecs / sizeof *codecs; i++)
		if (starts_with(bytes, count, codecs[i].magic))
			return &codecs[i];
	return NULL;
}

bool looks_compressed(const uint8_t *bytes, size_t count)
{
	// gzip's other methods, bzip2, lz4 and zip
	static const char *const others[] = {"\x1f\x8b", "BZh", "\x04\x22\x4d\x18", "PK\x03\x04"};
	for (size_t i = 0; i < sizeof others / sizeof *others; i++)
		if (starts_with(bytes, count, others[i]))
			return true;
	return codec_for(bytes, count);
}

struct decompressor *decompressor_create(decompressor_sink *take, void *context, char *error)
{
	struct decompressor *decompressor = calloc(1, sizeof *decompressor);
	if (decompressor) {
		decompressor->take = take;
		decompressor->context = context;
		decompressor->error = error;
	}
	return decompressor;
}

void decompressor_destroy(struct decompressor *decompressor)
{
	if (!decompressor)
		return;
	// Each of these accepts a decoder that was never started.
	inflateEnd(&decompressor->gzip);
	lzma_end(&decompressor->xz);
	ZSTD_freeDStream(decompressor->zstd);
	free(decompressor);
}

const char *decompressor_name(const struct decompressor *decompressor)
{
	return decompressor->codec ? decompressor->codec->name : NULL;
}

static bool fail(const struct decompressor *decompressor, const char *why)
{
	return reader_fail(decompressor->error,
			   "the %s-compressed data fails after %" PRIu64 " unpacked bytes: %s",
			   decompressor->codec->name, decompressor->plain_bytes, why);
}

static bool pass_on(struct decompressor *decompressor, struct flow flow)
{
	if (!decompressor->codec)
		return !flow.in_left ||
		       decompressor->take(decompressor->context, flow.in, flow.in_left);
	do {
		flow.out_bytes = 0;
		const char *why = decompressor->codec->step(decompressor, &flow);
		if (why)
			return fail(decompressor, why);
		decompressor->plain_bytes += flow.out_bytes;
		if (flow.out_bytes &&
		    !decompressor->take(decompressor->context, decompressor->plain, flow.out_bytes))
			return false;
	} while (flow.in_left || flow.out_bytes == PLAIN_BYTES);
	return true;
}

static bool decide(struct decompressor *decompressor)
{
	decompressor->decided = true;
	decompressor->codec = codec_for(decompressor->magic, decompressor->magic_bytes);
	if (decompressor->codec && !decompressor->codec->start(decompressor))
		return fail(decompressor, NO_MEMORY);
	return pass_on(decompressor, (struct flow){.in = decompressor->magic,
						   .in_left = decompressor->magic_bytes});
}

bool decompressor_feed(struct decompressor *decompressor, const uint8_t *bytes, size_t count)
{
	for (; count && !decompressor->decided; count--) {
		decompressor->magic[decompressor->magic_bytes++] = *bytes++;
		if (decompressor->magic_bytes == CODEC_MAGIC_BYTES && !decide(decompressor))
			return false;
	}
	return !count || pass_on(decompressor, (struct flow){.in = bytes, .in_left = count});
}

bool decompressor_end(struct decompressor *decompressor)
{
	if (!decompressor->decided && !decide(decompressor))
		return false;
	return pass_on(decompressor, (struct flow){.in = decompressor->magic, .last = true}) &&
	       (!decompressor->codec || decompressor->at_boundary ||
		fail(decompressor, "it is cut off"));
}
