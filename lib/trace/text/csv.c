#include "trace/text/csv.h"

#include "trace/text/blanks.h"

#include <ctype.h>
#include <string.h>

enum {
	FIELD_COPY_BYTES = 64, // longer than any number or known column name
	GROUP_DIGITS = 3,      // between thousands separators
};

static bool separates(char letter, char separator)
{
	return separator == ' ' ? is_blank(letter) : letter == separator;
}

// Returns the `quote` that ends a quoted field, or NULL. A doubled quote is part of the field.
static const char *closing_quote(const char *text, char quote)
{
	for (; (text = strchr(text, quote)); text += 2)
		if (text[1] != quote)
			break;
	return text;
}

static struct field trimmed(const char *start, const char *end)
{
	while (start < end && is_blank(*start))
		start++;
	while (end > start && is_blank(end[-1]))
		end--;
	return (struct field){start, (size_t)(end - start)};
}

// Returns the field at `*text`, and advances to the separator after it or to the end. Sets `*open`
// if the field's quote is not closed.
static struct field take_field(const char **text, char separator, bool *open)
{
	const char *start = *text;
	while (is_blank(*start) && (separator == ' ' || *start != separator))
		start++;
	const char *close =
		*start == '"' || *start == '\'' ? closing_quote(start + 1, *start) : NULL;
	*open = *start == '"' && !close;
	const char *end = *open ? start + strlen(start) : close ?: start;
	while (*end && !separates(*end, separator))
		end++;
	*text = end;
	return close && !trimmed(close + 1, end).length ? trimmed(start + 1, close)
							: trimmed(start, end);
}

void csv_split(const char *text, char separator, struct fields *fields)
{
	fields->count = 0;
	for (unsigned i = 0;; i++, text++) {
		struct field field = take_field(&text, separator, &fields->open);
		if (i < CSV_MAX_FIELDS) {
			fields->at[i] = field;
			fields->count = field.length ? i + 1 : fields->count;
		}
		if (!*text)
			return;
	}
}

struct field csv_field(const struct fields *fields, int column)
{
	return (unsigned)column < fields->count ? fields->at[column] : (struct field){"", 0};
}

// Removes thousands separators from `text`. Returns false unless `text` starts with one to three
// decimal digits and a separator. A lone point starts a fraction, and is not a separator.
static bool ungroup(char *text)
{
	size_t kept = strspn(text, "0123456789");
	const char *group = text + kept;
	const char mark = *group;
	if (!kept || kept > GROUP_DIGITS || !mark || !strchr(",'_ .", mark) ||
	    (mark == '.' && !strchr(group + 1, '.')))
		return false;
	for (; *group == mark && strspn(group + 1, "0123456789") == GROUP_DIGITS;
	     group += 1 + GROUP_DIGITS) {
		memmove(text + kept, group + 1, GROUP_DIGITS);
		kept += GROUP_DIGITS;
	}
	memmove(text + kept, group, strlen(group) + 1);
	return true;
}

static bool is_zero_fraction(const char *text)
{
	return (*text == '.' || *text == ',') &&
	       (!strcmp(text + 1, "0") || !strcmp(text + 1, "00"));
}

static bool spreadsheet_number(struct field field, struct number *number)
{
	char copy[FIELD_COPY_BYTES] = {0};
	char *text = memcpy(copy, field.text, field.length);
	if (field.length > 3 && !strncmp(text, "=\"", 2) && text[field.length - 1] == '"') {
		text[field.length - 1] = 0;
		text += 2;
	}
	text += *text == '\'';
	bool grouped = ungroup(text);
	const char *rest = text;
	if (!number_parse(&rest, number))
		return false;
	if (!grouped && !is_zero_fraction(rest))
		return at_end(rest);
	number->may_be_hex = false;
	return number->may_be_decimal && (!*rest || is_zero_fraction(rest));
}

bool csv_number(struct field field, struct number *number)
{
	const char *rest = field.text;
	if (!field.length || field.length >= FIELD_COPY_BYTES)
		return false;
	return (number_parse(&rest, number) && rest == field.text + field.length) ||
	       spreadsheet_number(field, number);
}

// Copies the letters and digits of `field` into `word`, in lower case and between two spaces.
static void normalise(struct field field, char word[FIELD_COPY_BYTES])
{
	size_t length = 0;
	word[length++] = ' ';
	for (size_t i = 0; i < field.length && length + 2 < FIELD_COPY_BYTES; i++)
		if (isalnum((unsigned char)field.text[i]))
			word[length++] = (char)tolower((unsigned char)field.text[i]);
	word[length++] = ' ';
	word[length] = 0;
}

bool csv_is_one_of(struct field field, const char *words)
{
	char word[FIELD_COPY_BYTES];
	normalise(field, word);
	return strstr(words, word);
}

bool csv_has_one_of(struct field field, const char *words)
{
	char word[FIELD_COPY_BYTES];
	normalise(field, word);
	for (size_t length; (length = strcspn(++words, " ")); words += length)
		if (memmem(word, strlen(word), words, length))
			return true;
	return false;
}
