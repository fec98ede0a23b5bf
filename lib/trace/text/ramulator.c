#include "trace/text/ramulator.h"

#include "trace/text/base.h"
#include <string.h>

enum {
	CACHE_LINE_BYTES = 64,
	LEAST_ADDRESS = 4096, // a smaller number is a size or a label
	DIN_USUAL_LABELS = 3, // read, write and fetch
	BASE_SAMPLE_ADDRESSES = 256,
};

struct request {
	uint64_t count;
	struct number address;
	struct number writeback;
	enum row_kind kind;
};

// Decimal, unless it starts with 0x.
static bool take_address(const char **text, struct number *address)
{
	bool prefixed = !strncasecmp(*text, "0x", 2);
	return number_parse(text, address) && (prefixed || address->may_be_decimal);
}

// Stores a decimal `address` in the `hex` field, which is the one that text.c uses for Ramulator's
// formats.
static struct number as_hex(struct number address)
{
	return address.may_be_decimal ? (struct number){.hex = address.decimal, .may_be_hex = true}
				      : address;
}

static enum row_kind take_direction(const char **text)
{
	bool writes = **text == 'W';
	*text += writes || **text == 'R';
	return writes ? ROW_WRITE : ROW_READ;
}

static bool read_request(const char *text, struct request *request)
{
	*request = (struct request){.kind = ROW_READ};
	skip_blanks(&text);
	if (!number_parse_decimal(&text, &request->count) || request->count > UINT32_MAX ||
	    !skip_blanks(&text) || !take_address(&text, &request->address))
		return false;
	if (!skip_blanks(&text) || at_end(text))
		return at_end(text);
	if (*text == 'R' || *text == 'W')
		request->kind = take_direction(&text);
	else if (!take_address(&text, &request->writeback))
		return false;
	return at_end(text);
}

// A writeback is a cache's eviction, which no TLB sees.
const char *parse_ramulator_cpu(const char *text, struct row *row)
{
	struct request request;
	if (!read_request(text, &request))
		return "expected 'COUNT ADDRESS [WRITEBACK]', in decimal";
	row->kind = request.kind;
	row->address = as_hex(request.address);
	row->instructions = request.count + 1;
	return NULL;
}

const char *parse_ramulator_memory(const char *text, struct row *row)
{
	const char *const expected = "expected '0xADDRESS R|W' or 'LD|ST ADDRESS'";
	enum row_kind kind = ROW_READ;
	skip_blanks(&text);
	if (!strncmp(text, "LD", 2) || !strncmp(text, "ST", 2)) {
		kind = *text == 'S' ? ROW_WRITE : ROW_READ;
		text += 2;
		if (!skip_blanks(&text) || !take_address(&text, &row->address))
			return expected;
		row->address = as_hex(row->address);
	} else if (!row_parse_hex_address(&text, row)) {
		return expected;
	} else if (skip_blanks(&text)) {
		kind = take_direction(&text);
	}
	if (!at_end(text))
		return expected;
	row->kind = kind;
	return NULL;
}

static bool is_decimal_address(const struct number *number)
{
	return number->may_be_decimal && number->decimal >= LEAST_ADDRESS;
}

size_t ramulator_likely_rows(const struct line *lines, size_t count)
{
	struct number addresses[BASE_SAMPLE_ADDRESSES];
	size_t rows = 0;
	size_t writebacks = 0;
	size_t rises = 0;
	bool aligned = true;
	bool beyond_din = false;
	uint64_t last_count = 0;
	for (size_t i = 0; i < count; i++) {
		struct request request;
		if (!read_request(lines[i].text, &request) ||
		    !is_decimal_address(&request.address) ||
		    (request.writeback.digits && !is_decimal_address(&request.writeback)))
			continue;
		if (rows < BASE_SAMPLE_ADDRESSES)
			addresses[rows] = request.address;
		rises += rows++ && request.count > last_count;
		last_count = request.count;
		writebacks += !!request.writeback.digits;
		aligned &=
			!((request.address.decimal | request.writeback.decimal) % CACHE_LINE_BYTES);
		beyond_din |= request.count >= DIN_USUAL_LABELS || request.writeback.digits;
	}
	// A first column that nearly always rises is a time. Three full columns may be a thread, an
	// instruction's address and the data's, but an instruction's is seldom aligned.
	bool is_timed = rises > 1 && 8 * rises > 7 * (rows - 1);
	if (2 * rows <= count || !beyond_din || is_timed || (writebacks == rows && !aligned))
		return 0;
	struct base_choice radix =
		base_detect(addresses, rows < BASE_SAMPLE_ADDRESSES ? rows : BASE_SAMPLE_ADDRESSES);
	return radix.base == FORMAT_HEX && radix.certain ? 0 : rows;
}
