#include "trace/text/table.h"

#include "trace/reader.h"
#include <ctype.h>
#include <string.h>

static bool is_heading(const struct columns *columns, struct field field)
{
	return field.length && field.length == strlen(columns->name) &&
	       !memcmp(field.text, columns->name, field.length);
}

// An empty row, or a rule under the header.
static bool is_filler(const char *text)
{
	return !isalnum((unsigned char)*text) && !text[strspn(text, " \t,;|:\"'-+=")];
}

static const char *why_no_address(struct field field)
{
	if (!field.length)
		return "the address is missing";
	if (memmem(field.text, field.length, "E+", 2) || memmem(field.text, field.length, "e+", 2))
		return "the address was rounded to scientific notation; export it as an integer";
	return "expected an address";
}

static enum row_kind kind_in(const struct columns *columns, struct field field)
{
	if (columns->kind_is_flag)
		return csv_is_one_of(field, " 1 true yes y t ") ? ROW_WRITE : ROW_READ;
	return (field.length ? columns_kind(field) : ROW_UNRECOGNISED) ?: ROW_READ;
}

static struct name name_in(const struct fields *fields, int column)
{
	struct field field = csv_field(fields, column);
	return (struct name){field.text, field.length};
}

static const char *take_fields(const struct columns *columns, const struct fields *fields,
			       struct row *row)
{
	struct field address = csv_field(fields, columns->address);
	if (is_heading(columns, address))
		return NULL;
	if (!csv_number(address, &row->address))
		return why_no_address(address);
	struct field size = csv_field(fields, columns->size);
	struct number bytes = {.may_be_decimal = true};
	bool is_number = !size.length || csv_number(size, &bytes);
	row->bytes = bytes.may_be_decimal ? bytes.decimal
		     : bytes.may_be_hex	  ? bytes.hex
					  : UINT64_MAX;
	if (!is_number || row->bytes > ROW_MAX_BYTES)
		return "expected a size of at most 65536";
	row->kind = kind_in(columns, csv_field(fields, columns->kind));
	row->instructions = row->kind == ROW_NO_ACCESS;
	row->origin =
		(struct origin){name_in(fields, columns->process), name_in(fields, columns->thread),
				name_in(fields, columns->function)};
	return NULL;
}

static bool buffer_line(struct table *table, const char *text)
{
	size_t length = strlen(text);
	if (table->buffered_bytes + length >= sizeof table->buffered)
		return false;
	memcpy(table->buffered + table->buffered_bytes, text, length + 1);
	table->buffered_bytes += length;
	return true;
}

const char *table_parse(struct table *table, const char *text, struct row *row)
{
	const char *const unclosed = "a quotation mark before this line is never closed";
	bool continues = table->buffered_bytes;
	if (!continues && is_filler(text))
		return NULL;
	if (continues && !buffer_line(table, text))
		return unclosed;
	struct fields fields;
	csv_split(continues ? table->buffered : text, table->columns.separator, &fields);
	if (fields.open)
		return continues || buffer_line(table, text) ? NULL : unclosed;
	table->buffered_bytes = 0;
	return take_fields(&table->columns, &fields, row);
}

void table_describe(const struct table *table, char *message)
{
	const struct columns *columns = &table->columns;
	reader_append(message, " in column %d", columns->address + 1);
	if (*columns->name)
		reader_append(message, " ('%s')", columns->name);
	if (columns->size != COLUMN_NONE)
		reader_append(message, ", sizes in %d", columns->size + 1);
	if (columns->kind != COLUMN_NONE)
		reader_append(message, ", kinds in %d", columns->kind + 1);
	if (columns->process != COLUMN_NONE)
		reader_append(message, ", processes in %d", columns->process + 1);
	if (columns->thread != COLUMN_NONE)
		reader_append(message, ", threads in %d", columns->thread + 1);
	if (columns->function != COLUMN_NONE)
		reader_append(message, ", functions in %d", columns->function + 1);
}
