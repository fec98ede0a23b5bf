// The choice of a codec for each region, and what every codec promises.
#include "arch/arch.h"
#include "space/span.h"
#include "store/codec.h"
#include "support/support.h"

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

TestSuite(codec, .timeout = 120);

enum kind { OBJECTS, NUMBERS, TEXT, NOISE, KINDS };

// Two structs, as two threads would have.
static struct codecs compressor, decompressor;
static char page[PAGE], packed[CODEC_MAX_BYTES], back[PAGE];

static void fill(enum kind kind)
{
	static const char *const words[] = {"frame ", "bucket ", "backyard ", "ghost ",
					    "horizon\n"};
	size_t object_bytes = 8 * (1 + lrand48() % 64);
	const char *word = "";
	for (size_t i = 0; i < PAGE; i++) {
		if (kind == TEXT) {
			word = *word ? word : words[lrand48() % 5];
			page[i] = *word++;
		} else if (kind == NUMBERS) {
			page[i] = (char)(i % 4 < 2 ? lrand48() : 0);
		} else {
			bool is_new = kind == NOISE || i < object_bytes || lrand48() % 32 == 0;
			page[i] = (char)(is_new ? lrand48() : page[i - object_bytes]);
		}
	}
}

static void comes_back(struct compressed result)
{
	memset(back, '!', PAGE);
	cr_assert(result.size && result.size <= CODEC_MAX_BYTES &&
		  codec_decompress(&decompressor, result.codec, packed, result.size, back) &&
		  !memcmp(back, page, PAGE));
}

// Returns the codec that took a new page of this kind, or CODEC_NONE.
static enum codec choose(enum codec general, enum kind kind, uint64_t region)
{
	fill(kind);
	struct compressed result = codec_choose_and_compress(
		&compressor, general, region * CODEC_REGION_PAGES, page, packed);
	if (!result.size)
		return CODEC_NONE;
	comes_back(result);
	return result.codec;
}

Test(codec, another_struct_decompresses_what_each_codec_made)
{
	for (enum codec codec = CODEC_LZ4; codec <= CODEC_STRIDE; codec++) {
		for (unsigned i = 0; i < 100; i++) {
			fill(OBJECTS);
			comes_back((struct compressed){
				codec, codec_compress(&compressor, codec, page, packed)});
		}
		fill(NOISE);
		cr_assert_eq(codec_compress(&compressor, codec, page, packed), 0);
		cr_assert_not(codec_decompress(&decompressor, codec, packed, 0, back));
	}
}

Test(codec, each_region_gets_the_codec_that_suits_it)
{
	const enum codec expected[KINDS] = {CODEC_STRIDE, CODEC_STRIDE, CODEC_LZ4, CODEC_NONE};
	for (unsigned i = 0; i < 100; i++)
		for (enum kind kind = 0; kind < KINDS; kind++)
			cr_assert_eq(choose(CODEC_LZ4, kind, kind), expected[kind], "kind %d",
				     kind);
}

Test(codec, the_choice_follows_a_change_of_data)
{
	for (unsigned i = 0; i < 4; i++) {
		enum codec last = CODEC_NONE;
		for (unsigned pages = 0; pages < CODEC_REGION_PAGES; pages++)
			last = choose(CODEC_LZ4, i % 2 ? OBJECTS : TEXT, 0);
		cr_assert_eq(last, i % 2 ? CODEC_STRIDE : CODEC_LZ4);
	}
}

Test(codec, no_history_makes_a_compressible_page_fail)
{
	enum kind kind = OBJECTS;
	for (unsigned i = 0; i < 3000; i++) {
		if (lrand48() % 8 == 0)
			kind = (enum kind)(lrand48() % KINDS);
		enum codec codec =
			choose(i / 500 % 2 ? CODEC_ZSTD : CODEC_LZ4, kind, lrand48() % 2);
		cr_assert_eq(codec == CODEC_NONE, kind == NOISE);
	}
}

Test(codec, the_vector_hash_that_checks_the_codecs_is_xxh3)
{
	unsigned char secret[ARCH_HASH_SECRET_BYTES];
	for (size_t i = 0; i < sizeof secret; i++)
		secret[i] = (unsigned char)lrand48();
	for (enum kind kind = 0; kind < KINDS; kind++) {
		fill(kind);
		struct arch_hash hash = arch_hash_page(page, secret);
		XXH128_hash_t plain = XXH3_128bits_withSecret(page, PAGE, secret, sizeof secret);
		cr_assert(hash.low == plain.low64 && hash.high == plain.high64);
	}
}
