#include "trace/text/columns.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define COLUMN_SEPARATORS ",\t;|: "

#define ADDRESS_NAMES                                                                              \
	" address addr addresses va vaddr virtaddr virtualaddress daddr dataaddr dataaddress ea "  \
	"effectiveaddress memaddr memoryaddress "
#define PAGE_NAMES " vpn page pagenumber pagenum pageno virtualpage virtualpagenumber "
#define CODE_NAMES " pc ip rip eip instr instruction "
#define SIZE_NAMES " size bytes len length width nbytes accesssize datasize sizebytes sizeb "
#define KIND_NAMES " type kind op operation access accesstype optype rw readwrite mode "
#define FLAG_NAMES " write iswrite store isstore "
#define PROCESS_NAMES " pid process processid proc tgid asid "
#define THREAD_NAMES " tid thread threadid threadnum threadno threadname lwp "
#define CORE_NAMES " cpu cpuid core coreid hart hartid "
#define FUNCTION_NAMES " function func fn functionname symbol sym routine "

#define READS " r rd read l ld load loads readreq dataread "
#define WRITES " w wr write s st store stores m modify rw rmw writereq datawrite "
#define FETCHES                                                                                    \
	" i if ifetch fetch inst instr insn instruction instructionfetch instfetch x exec "        \
	"execute code "

enum {
	SAMPLE_ROWS = 256,	       // the rows from which the columns' contents are judged
	COLUMN_MIN_ADDRESS_DIGITS = 3, // a narrower column is taken for sizes, labels or IDs
	WIDE_DIGITS = 5,	       // a column this wide is likelier to be the addresses
	MAX_USUAL_SIZE = 64,	       // bytes of the widest ordinary access: an AVX-512 register
};

// A decimal number with this many digits is too long for a process ID.
enum { POINTER_DIGITS = 8 };

// How likely a column's name is to mean the virtual address of the data, from least to most.
enum rank { RANK_NONE, RANK_PAGE, RANK_PHYSICAL, RANK_PART, RANK_EXACT };

// Statistics of one column over the sampled rows.
struct content {
	unsigned numbers;  // fields that are numbers
	unsigned kinds;	   // fields that are words such as "read"
	unsigned sizes;	   // powers of two up to MAX_USUAL_SIZE
	unsigned counting; // numbers that are one more than the one before
	unsigned repeats;  // numbers equal to the one before
	unsigned falls;	   // numbers below the one before
	unsigned widest;   // the most digits
	bool hex;	   // some number cannot be decimal
	uint64_t last;
};

struct sample {
	unsigned rows;
	unsigned columns;
	unsigned embedding; // rows with a 0x inside a longer field, as in A=0x1000
	struct content content[CSV_MAX_FIELDS];
};

enum row_kind columns_kind(struct field field)
{
	return csv_is_one_of(field, READS)     ? ROW_READ
	       : csv_is_one_of(field, WRITES)  ? ROW_WRITE
	       : csv_is_one_of(field, FETCHES) ? ROW_NO_ACCESS
					       : ROW_UNRECOGNISED;
}

static void note_number(struct content *content, const struct number *number)
{
	uint64_t value = number->may_be_decimal ? number->decimal : number->hex;
	content->counting += content->numbers && value == content->last + 1;
	content->repeats += content->numbers && value == content->last;
	content->falls += content->numbers && value < content->last;
	content->sizes += number->may_be_decimal && value <= MAX_USUAL_SIZE &&
			  __builtin_popcountll(value) == 1;
	content->hex |= !number->may_be_decimal;
	content->widest = number->digits > content->widest ? number->digits : content->widest;
	content->last = value;
	content->numbers++;
}

static bool has_hex_prefix(struct field field)
{
	for (size_t i = 1; i < field.length; i++)
		if (field.text[i] == 'x' && field.text[i - 1] == '0')
			return true;
	return false;
}

// Lines with no number, such as titles, are left out.
static void take_sample(struct sample *sample, const struct line *lines, size_t count,
			char separator)
{
	*sample = (struct sample){0};
	for (size_t i = 0; i < count && sample->rows < SAMPLE_ROWS; i++) {
		struct fields fields;
		csv_split(lines[i].text, separator, &fields);
		bool is_row = false;
		bool embeds = false;
		for (unsigned c = 0; c < fields.count; c++) {
			struct number number;
			if (csv_number(fields.at[c], &number)) {
				note_number(&sample->content[c], &number);
				is_row = true;
			} else {
				embeds |= has_hex_prefix(fields.at[c]);
			}
		}
		for (unsigned c = 0; is_row && c < fields.count; c++)
			sample->content[c].kinds += columns_kind(fields.at[c]) != ROW_UNRECOGNISED;
		sample->rows += is_row;
		sample->embedding += is_row && embeds;
		sample->columns = is_row ? fields.count : sample->columns;
	}
}

static bool is_most(const struct sample *sample, unsigned rows)
{
	return 4 * rows > 3 * sample->rows;
}

static enum rank rank_of(struct field name)
{
	if (csv_is_one_of(name, ADDRESS_NAMES))
		return RANK_EXACT;
	if (csv_is_one_of(name, PAGE_NAMES))
		return RANK_PAGE;
	if (!csv_has_one_of(name, " addr adres ") ||
	    csv_has_one_of(name, " ins code pcaddr ipaddr iaddr return "))
		return RANK_NONE;
	return csv_has_one_of(name, " phys paddr ") ? RANK_PHYSICAL : RANK_PART;
}

static int column_numbered(const char *wanted)
{
	uint64_t number;
	bool numbered = wanted && number_parse_decimal(&wanted, &number) && !*wanted;
	return numbered && number && number <= CSV_MAX_FIELDS ? (int)number - 1 : COLUMN_NONE;
}

static int address_named(const struct fields *header, const char *wanted)
{
	enum rank best = RANK_NONE;
	int column = COLUMN_NONE;
	for (unsigned c = 0; c < header->count; c++) {
		struct field name = header->at[c];
		if (wanted && name.length == strlen(wanted) &&
		    !strncasecmp(name.text, wanted, name.length))
			return (int)c;
		enum rank rank = wanted ? RANK_NONE : rank_of(name);
		if (rank >= best)
			column = rank > best ? (int)c : COLUMN_NONE;
		best = rank > best ? rank : best;
	}
	return column;
}

static int column_named(const struct fields *header, const char *names)
{
	for (unsigned c = 0; c < header->count; c++)
		if (csv_is_one_of(header->at[c], names))
			return (int)c;
	return COLUMN_NONE;
}

static int column_of_kinds(const struct sample *sample)
{
	for (unsigned c = 0; c < sample->columns; c++)
		if (is_most(sample, sample->content[c].kinds))
			return (int)c;
	return COLUMN_NONE;
}

static bool has_address(const char *text, const struct columns *columns)
{
	struct fields fields;
	struct number number;
	csv_split(text, columns->separator, &fields);
	return csv_number(csv_field(&fields, columns->address), &number);
}

static void count_rows(struct columns *columns, const struct line *lines, size_t count)
{
	for (size_t i = columns->first_row; i < count; i++)
		columns->rows += has_address(lines[i].text, columns);
}

static void take_name(struct columns *columns, struct field name)
{
	for (size_t i = 0; i < name.length && i + 1 < sizeof columns->name; i++)
		columns->name[i] =
			(char)(isprint((unsigned char)name.text[i]) ? name.text[i] : '?');
	columns->pages = rank_of(name) == RANK_PAGE;
	columns->base = csv_has_one_of(name, " hex ")	    ? FORMAT_HEX
			: csv_has_one_of(name, " decimal ") ? FORMAT_DECIMAL
							    : FORMAT_ANY_BASE;
}

static bool has_words(const struct fields *fields)
{
	for (unsigned c = 0; c < fields->count; c++) {
		struct number number;
		if (fields->at[c].length > 1 && !csv_number(fields->at[c], &number))
			return true;
	}
	return false;
}

// Tries `text` as the header, and returns whether it is one. A title can contain the word "address"
// too, but does not fit the rows below it.
static bool read_header(struct columns *columns, const char *text, const struct line *lines,
			size_t count, const char *wanted)
{
	struct fields header;
	struct sample sample;
	struct number number;
	csv_split(text, columns->separator, &header);
	int numbered = column_numbered(wanted);
	columns->address = numbered == COLUMN_NONE ? address_named(&header, wanted) : numbered;
	struct field name = csv_field(&header, columns->address);
	// A name such as `ea` is a number too.
	bool by_name = wanted && numbered == COLUMN_NONE;
	if (!name.length ||
	    (!by_name && csv_number(name, &number) && (wanted || !has_words(&header))))
		return false;
	take_name(columns, name);
	take_sample(&sample, lines + columns->first_row, count - columns->first_row,
		    columns->separator);
	bool narrow = sample.content[columns->address].widest < COLUMN_MIN_ADDRESS_DIGITS;
	if (sample.rows && (header.count < sample.columns ||
			    (columns->separator == ' ' && !wanted && !columns->pages &&
			     (header.count > sample.columns || narrow))))
		return false;

	columns->size = column_named(&header, SIZE_NAMES);
	columns->process = column_named(&header, PROCESS_NAMES);
	columns->function = column_named(&header, FUNCTION_NAMES);
	columns->thread = column_named(&header, THREAD_NAMES);
	if (columns->thread == COLUMN_NONE)
		columns->thread = column_named(&header, CORE_NAMES);
	columns->kind = column_of_kinds(&sample);
	if (columns->kind == COLUMN_NONE)
		columns->kind = column_named(&header, KIND_NAMES);
	if (columns->kind == COLUMN_NONE) {
		columns->kind = column_named(&header, FLAG_NAMES);
		columns->kind_is_flag = true;
	}
	count_rows(columns, lines, count);
	return true;
}

// Scores a column as the addresses, from 0 (impossible) to 4. Row numbers and a fixed ID score 1.
static unsigned likelihood(const struct sample *sample, const struct content *content)
{
	if (!is_most(sample, content->numbers) || content->widest < COLUMN_MIN_ADDRESS_DIGITS)
		return 0;
	if (sample->rows > 1 &&
	    (is_most(sample, content->counting + 1) || content->repeats + 1 == content->numbers) &&
	    !content->hex)
		return 1;
	// A long decimal that goes up and down is no time or ID, so it is as likely as hexadecimal.
	bool rises_and_falls = content->widest >= POINTER_DIGITS && content->falls;
	return content->hex || rises_and_falls ? 4 : content->widest >= WIDE_DIGITS ? 3 : 2;
}

static int likeliest_address(const struct sample *sample)
{
	unsigned best = 0;
	int column = COLUMN_NONE;
	for (unsigned c = 0; c < sample->columns; c++) {
		unsigned level = likelihood(sample, &sample->content[c]);
		if (level >= best)
			column = level > best ? (int)c : COLUMN_NONE;
		best = level > best ? level : best;
	}
	return column;
}

static bool is_headed_as_code(const struct columns *columns, const struct line *lines, size_t count)
{
	for (size_t i = 0; i < count && i < MAX_TITLES && !has_address(lines[i].text, columns);
	     i++) {
		struct fields fields;
		csv_split(lines[i].text, columns->separator, &fields);
		struct field name = csv_field(&fields, columns->address);
		if (csv_is_one_of(name, CODE_NAMES) ||
		    (csv_has_one_of(name, " addr ") && rank_of(name) == RANK_NONE))
			return true;
	}
	return false;
}

static bool guess_from_content(struct columns *columns, const struct line *lines, size_t count,
			       const char *wanted)
{
	struct sample sample;
	take_sample(&sample, lines, count, columns->separator);
	columns->address = wanted ? column_numbered(wanted) : likeliest_address(&sample);
	if (columns->address == COLUMN_NONE ||
	    (!wanted && is_headed_as_code(columns, lines, count)))
		return false;
	columns->has_other_addresses = is_most(&sample, sample.embedding);
	columns->process = columns->thread = columns->function = COLUMN_NONE;
	int next = columns->address + 1;
	bool sized = (unsigned)next < sample.columns && sample.content[next].sizes == sample.rows;
	columns->size = sized ? next : COLUMN_NONE;
	columns->kind = column_of_kinds(&sample);
	count_rows(columns, lines, count);
	return columns->rows;
}

// Finds the columns for one `separator`. The header is the last possible one before the first line
// with an address.
static bool find_with(struct columns *columns, char separator, const struct line *lines,
		      size_t count, const char *comment, const char *wanted)
{
	bool found = false;
	for (size_t i = 0; i <= count && i <= MAX_TITLES; i++) {
		if (found && i > columns->first_row && has_address(lines[i - 1].text, columns))
			break;
		struct columns tried = {.separator = separator, .first_row = i, .commented = !i};
		if (read_header(&tried, i ? lines[i - 1].text : comment, lines, count, wanted) &&
		    (tried.rows || (i && i == count))) {
			*columns = tried;
			found = true;
		}
	}
	if (found)
		return true;
	*columns = (struct columns){.separator = separator};
	return guess_from_content(columns, lines, count, wanted);
}

static bool is_better(const struct columns *one, const struct columns *other)
{
	return !*one->name == !*other->name ? one->rows > other->rows : *one->name;
}

bool columns_find(struct columns *columns, const struct line *lines, size_t count,
		  const char *comment, const char *wanted)
{
	bool found = false;
	for (const char *separator = COLUMN_SEPARATORS; *separator; separator++) {
		struct columns tried;
		if (find_with(&tried, *separator, lines, count, comment, wanted) &&
		    (!found || is_better(&tried, columns))) {
			*columns = tried;
			found = true;
		}
	}
	return found;
}
