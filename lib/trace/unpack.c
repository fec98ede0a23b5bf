#include "trace/unpack.h"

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
	MAGIC_BYTES = 6,
	PLAIN_BYTES = 1 << 16,
	GZIP_WINDOW = 16 + MAX_WBITS,
	ZSTD_LONG_WINDOW = 31
};

// What a decoder has yet to read, and how much it has written.
struct flow {
	const uint8_t *in;
	size_t in_left, out_bytes;
	bool last; // no more will come
};

struct unpack {
	unpack_taker *take;
	void *context;
	char *error;

	uint8_t magic[MAGIC_BYTES];
	size_t magic_bytes;
	bool decided;
	const struct codec *codec;
	bool whole; // the input could end here
	uint64_t plain_bytes;

	z_stream gzip;
	lzma_stream xz;
	ZSTD_DStream *zstd;
	uint8_t plain[PLAIN_BYTES];
};

struct codec {
	const char *name, *magic;
	bool (*start)(struct unpack *unpack);
	const char *(*step)(struct unpack *unpack, struct flow *flow); // NULL, or what went wrong
};

static void advance(struct flow *flow, size_t read, size_t written)
{
	flow->in += read;
	flow->in_left -= read;
	flow->out_bytes = written;
}

static bool start_gzip(struct unpack *unpack)
{
	return inflateInit2(&unpack->gzip, GZIP_WINDOW) == Z_OK;
}

static const char *step_gzip(struct unpack *unpack, struct flow *flow)
{
	z_stream *stream = &unpack->gzip;
	// As for gzip itself, zeros after a member are padding.
	while (unpack->whole && flow->in_left && !*flow->in)
		advance(flow, 1, 0);
	if (unpack->whole && !flow->in_left)
		return NULL;
	if (unpack->whole)
		inflateReset(stream);
	stream->next_in = flow->in;
	stream->avail_in = flow->in_left < PLAIN_BYTES ? (uInt)flow->in_left : PLAIN_BYTES;
	stream->next_out = unpack->plain;
	stream->avail_out = PLAIN_BYTES;
	int result = inflate(stream, Z_NO_FLUSH);
	advance(flow, (size_t)(stream->next_in - flow->in), PLAIN_BYTES - stream->avail_out);
	unpack->whole = result == Z_STREAM_END;
	if (result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR)
		return NULL;
	return result == Z_MEM_ERROR ? NO_MEMORY : stream->msg ?: DAMAGED;
}

static bool start_xz(struct unpack *unpack)
{
	return lzma_stream_decoder(&unpack->xz, UINT64_MAX, LZMA_CONCATENATED) == LZMA_OK;
}

static const char *step_xz(struct unpack *unpack, struct flow *flow)
{
	lzma_stream *stream = &unpack->xz;
	stream->next_in = flow->in;
	stream->avail_in = flow->in_left;
	stream->next_out = unpack->plain;
	stream->avail_out = PLAIN_BYTES;
	lzma_ret result = lzma_code(stream, flow->last ? LZMA_FINISH : LZMA_RUN);
	advance(flow, flow->in_left - stream->avail_in, PLAIN_BYTES - stream->avail_out);
	unpack->whole = result == LZMA_STREAM_END;
	if (result == LZMA_OK || result == LZMA_STREAM_END || result == LZMA_BUF_ERROR)
		return NULL;
	return result == LZMA_MEM_ERROR ? NO_MEMORY : DAMAGED;
}

static bool start_zstd(struct unpack *unpack)
{
	unpack->zstd = ZSTD_createDStream();
	return unpack->zstd && !ZSTD_isError(ZSTD_DCtx_setParameter(
				       unpack->zstd, ZSTD_d_windowLogMax, ZSTD_LONG_WINDOW));
}

static const char *step_zstd(struct unpack *unpack, struct flow *flow)
{
	if (unpack->whole && !flow->in_left)
		return NULL;
	ZSTD_inBuffer in = {flow->in, flow->in_left, 0};
	ZSTD_outBuffer out = {unpack->plain, PLAIN_BYTES, 0};
	size_t result = ZSTD_decompressStream(unpack->zstd, &out, &in);
	advance(flow, in.pos, out.pos);
	unpack->whole = !result;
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

bool unpack_is_compressed(const uint8_t *bytes, size_t count)
{
	// gzip's other methods, bzip2, lz4 and zip
	static const char *const others[] = {"\x1f\x8b", "BZh", "\x04\x22\x4d\x18", "PK\x03\x04"};
	for (size_t i = 0; i < sizeof others / sizeof *others; i++)
		if (starts_with(bytes, count, others[i]))
			return true;
	return codec_for(bytes, count);
}

struct unpack *unpack_create(unpack_taker *take, void *context, char *error)
{
	struct unpack *unpack = calloc(1, sizeof *unpack);
	if (unpack) {
		unpack->take = take;
		unpack->context = context;
		unpack->error = error;
	}
	return unpack;
}

void unpack_destroy(struct unpack *unpack)
{
	if (!unpack)
		return;
	// Each of these accepts a decoder that was never started.
	inflateEnd(&unpack->gzip);
	lzma_end(&unpack->xz);
	ZSTD_freeDStream(unpack->zstd);
	free(unpack);
}

const char *unpack_name(const struct unpack *unpack)
{
	return unpack->codec ? unpack->codec->name : NULL;
}

static bool fail(const struct unpack *unpack, const char *why)
{
	return reader_fail(unpack->error,
			   "the %s-compressed data fails after %" PRIu64 " unpacked bytes: %s",
			   unpack->codec->name, unpack->plain_bytes, why);
}

static bool pass_on(struct unpack *unpack, struct flow flow)
{
	if (!unpack->codec)
		return !flow.in_left || unpack->take(unpack->context, flow.in, flow.in_left);
	do {
		flow.out_bytes = 0;
		const char *why = unpack->codec->step(unpack, &flow);
		if (why)
			return fail(unpack, why);
		unpack->plain_bytes += flow.out_bytes;
		if (flow.out_bytes && !unpack->take(unpack->context, unpack->plain, flow.out_bytes))
			return false;
	} while (flow.in_left || flow.out_bytes == PLAIN_BYTES);
	return true;
}

static bool decide(struct unpack *unpack)
{
	unpack->decided = true;
	unpack->codec = codec_for(unpack->magic, unpack->magic_bytes);
	if (unpack->codec && !unpack->codec->start(unpack))
		return fail(unpack, NO_MEMORY);
	return pass_on(unpack, (struct flow){.in = unpack->magic, .in_left = unpack->magic_bytes});
}

bool unpack_feed(struct unpack *unpack, const uint8_t *bytes, size_t count)
{
	for (; count && !unpack->decided; count--) {
		unpack->magic[unpack->magic_bytes++] = *bytes++;
		if (unpack->magic_bytes == MAGIC_BYTES && !decide(unpack))
			return false;
	}
	return !count || pass_on(unpack, (struct flow){.in = bytes, .in_left = count});
}

bool unpack_end(struct unpack *unpack)
{
	if (!unpack->decided && !decide(unpack))
		return false;
	return pass_on(unpack, (struct flow){.in = unpack->magic, .last = true}) &&
	       (!unpack->codec || unpack->whole || fail(unpack, "it is cut off"));
}
