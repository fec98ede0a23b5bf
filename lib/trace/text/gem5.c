#include "trace/text/gem5.h"

#include <ctype.h>
#include <string.h>

#define DECIMAL_CHARS "0123456789"
#define HEX_CHARS "0123456789abcdef"
#define FIELD_SEPARATOR " : "

enum { DUMP_OFFSET_DIGITS = 8 };

static bool skip_text(const char **text, const char *expected)
{
	if (strncmp(*text, expected, strlen(expected)) != 0)
		return false;
	*text += strlen(expected);
	return true;
}

static const char *after_tick(const char *text)
{
	skip_blanks(&text);
	const char *rest = text + strspn(text, DECIMAL_CHARS);
	return rest > text && skip_mark(&rest, ':') ? rest : text;
}

// Steps over the names that end in a colon: the object's, and with FmtFlag the debug flag's before
// it. Returns the last.
static struct name take_object(const char **text)
{
	struct name object = {*text, 0};
	for (size_t length; (length = strcspn(*text, " \t:")) && (*text)[length] == ':';) {
		object = (struct name){*text, length};
		*text += length + 1;
		skip_blanks(text);
	}
	return object;
}

// Steps over a word such as T0 or A12, and the blanks after it.
static bool take_numbered(const char **text, char letter, struct name *word)
{
	size_t digits = **text == letter ? strspn(*text + 1, DECIMAL_CHARS) : 0;
	if (!digits || !is_blank((*text)[1 + digits]))
		return false;
	*word = (struct name){*text, 1 + digits};
	*text += word->length;
	return skip_blanks(text);
}

static bool has_within(struct name name, const char *part)
{
	return memmem(name.text, name.length, part, strlen(part));
}

// Only a processor's loads and stores pass through its data TLB.
static bool is_translated(struct name requestor)
{
	static const char *const others[] = {".inst",  "writebacks", "functional",
					     "walker", "prefetcher", "interrupt"};
	for (size_t i = 0; i < sizeof others / sizeof *others; i++)
		if (has_within(requestor, others[i]))
			return false;
	return true;
}

// OBJECT: Read|Write|Read/Write|IFetch [from REQUESTOR] of size N on address 0xADDRESS ...
// A large access is followed by lines that dump its bytes.
const char *parse_gem5_memory(const char *text, struct row *row)
{
	text = after_tick(text);
	if (!take_object(&text).length)
		return NULL;
	if (strspn(text, HEX_CHARS) == DUMP_OFFSET_DIGITS &&
	    !strncmp(text + DUMP_OFFSET_DIGITS, "  ", 2) &&
	    strspn(text + DUMP_OFFSET_DIGITS + 2, HEX_CHARS) == 2) {
		row->kind = ROW_NO_ACCESS;
		return NULL;
	}
	enum row_kind kind = skip_text(&text, "Read ")	   ? ROW_READ
			     : skip_text(&text, "IFetch ") ? ROW_NO_ACCESS
			     : skip_text(&text, "Write ") || skip_text(&text, "Read/Write ")
				     ? ROW_WRITE
				     : ROW_UNRECOGNISED;
	struct name requestor = {text, 0};
	if (kind && skip_text(&text, "from ")) {
		requestor = (struct name){text, strcspn(text, " ")};
		text += requestor.length;
		skip_blanks(&text);
	}
	if (!kind || !skip_text(&text, "of size"))
		return NULL;
	row->kind = ROW_NO_ACCESS;
	skip_blanks(&text);
	uint64_t bytes;
	if (!number_parse_decimal(&text, &bytes) || !skip_text(&text, " on address ") ||
	    !row_parse_hex_address(&text, row) || !is_blank(*text))
		return "expected 'of size N on address 0xADDRESS', and then C or U";
	if (kind == ROW_NO_ACCESS || !is_translated(requestor))
		return NULL;
	if (bytes > ROW_MAX_BYTES)
		return "expected a size of at most 65536";
	row->kind = kind;
	row->bytes = bytes;
	row->origin.thread = requestor;
	return NULL;
}

// `pc_field` is [0xPC] [@SYMBOL[+OFFSET]], and then either blanks or a point and the number of a
// micro-op, padded on either side to two characters.
static bool is_micro_op(struct name pc_field)
{
	const char *end = pc_field.text + pc_field.length;
	return pc_field.length > 3 && end[-3] == '.' && strspn(end - 2, " " DECIMAL_CHARS) >= 2 &&
	       (end[-2] != ' ' || end[-1] != ' ');
}

static struct name symbol_in(struct name pc_field)
{
	const char *end = pc_field.text + pc_field.length - (is_micro_op(pc_field) ? 3 : 0);
	const char *start = memchr(pc_field.text, '@', (size_t)(end - pc_field.text));
	if (!start)
		return (struct name){0};
	start++;
	while (end > start && is_blank(end[-1]))
		end--;
	const char *offset = end;
	while (offset > start && isdigit((unsigned char)offset[-1]))
		offset--;
	return name_between(start, offset < end && offset[-1] == '+' ? offset - 1 : end);
}

// The disassembly can have anything in it, so the results are found from the end.
static const char *take_results(const char *text, struct row *row)
{
	const char *class = text;
	const char *results = text;
	for (const char *at = text; (at = strstr(at, " :")); at += 2) {
		class = results;
		results = at + 2;
	}
	const char *address = strstr(results, " A=");
	if (!address || strstr(results, "Predicated False"))
		return NULL;
	address += strlen(" A=");
	if (strncmp(address, "0x", 2) != 0 || !row_parse_hex_address(&address, row) ||
	    !(is_blank(*address) || !*address))
		return "expected a hexadecimal address after A=";
	struct name op_class = name_between(class, results);
	row->kind = has_within(op_class, "MemWrite") || has_within(op_class, "Store") ? ROW_WRITE
										      : ROW_READ;
	return NULL;
}

// CPU[:] [Aasid] [Tthread :] PC : DISASSEMBLY [: OP-CLASS : [D=VALUE] [A=0xADDRESS] ...]
const char *parse_gem5_exec(const char *text, struct row *row)
{
	// With both flags on, the MemoryAccess lines repeat the accesses at their physical
	// addresses.
	struct row physical = {0};
	parse_gem5_memory(text, &physical);
	if (physical.kind) {
		row->kind = ROW_NO_ACCESS;
		return NULL;
	}
	text = after_tick(text);
	struct name cpu = take_object(&text);
	// Older versions put no colon after the name.
	if (!cpu.length) {
		cpu.length = strcspn(text, " \t");
		text += cpu.length;
		skip_blanks(&text);
	}
	struct name thread = cpu;
	take_numbered(&text, 'A', &row->origin.process);
	if (take_numbered(&text, 'T', &thread) && !skip_mark(&text, ':'))
		return NULL;
	const char *end = strstr(text, FIELD_SEPARATOR);
	if (!end || !isalpha((unsigned char)*cpu.text) ||
	    (*text != '@' && strncmp(text, "0x", 2) != 0))
		return NULL;

	const struct name pc_field = name_between(text, end);
	row->kind = ROW_NO_ACCESS;
	// An instruction that has micro-ops gets a line of its own before them.
	row->instructions = !is_micro_op(pc_field);
	row->origin.thread = name_between(cpu.text, thread.text + thread.length);
	row->origin.function = symbol_in(pc_field);
	return take_results(end, row);
}
