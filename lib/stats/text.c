#include "stats/text.h"

#include "os/sys.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { INVALID = -1, TEXT_HEADROOM = 256 };

static bool reserve(struct text *text, size_t more)
{
	if (!text->failed && os_grow(&text->bytes, &text->capacity, text->length + more + 1))
		text->failed = true;
	return !text->failed;
}

void text_add(struct text *text, const char *format, ...)
{
	for (size_t need = TEXT_HEADROOM; reserve(text, need);) {
		size_t room = text->capacity - text->length;
		va_list arguments;
		va_start(arguments, format);
		int length = vsnprintf(text->bytes + text->length, room, format, arguments);
		va_end(arguments);
		text->failed = length < 0;
		need = (size_t)length;
		if (need < room) {
			text->length += need;
			return;
		}
	}
}

// Returns the code point at `at` and its length, or INVALID for one byte.
static int32_t decode_utf8(const unsigned char *at, int *length)
{
	static const int32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
	*length = 1;
	if (at[0] < 0x80)
		return at[0];
	int count = __builtin_clz(~((unsigned)at[0] << 24));
	if (count < 2 || count > 4)
		return INVALID;
	int32_t point = at[0] & (0x7f >> count);
	for (int i = 1; i < count; i++) {
		if ((at[i] & 0xc0) != 0x80)
			return INVALID;
		point = point << 6 | (at[i] & 0x3f);
	}
	if (point < least[count] || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff))
		return INVALID;
	*length = count;
	return point;
}

// C0 and C1 controls, line separators, and the marks that reorder text.
static bool is_control(int32_t point)
{
	return point < 0x20 || (point >= 0x7f && point <= 0x9f) ||
	       (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
}

void text_escape(struct text *text, const char *string, enum text_style style)
{
	for (int length; *string; string += length) {
		int32_t point = decode_utf8((const unsigned char *)string, &length);
		if (style != TEXT_TERMINAL && (point == '"' || point == '\\'))
			text_add(text, "\\%c", point);
		else if (!is_control(point))
			text_add(text, "%.*s", length, string);
		else if (style == TEXT_TERMINAL)
			text_add(text, "?");
		else if (point == '\n')
			text_add(text, "\\n");
		else if (style == TEXT_JSON && point != INVALID)
			text_add(text, "\\u%04x", (unsigned)point);
		else
			text_add(text, "\uFFFD");
	}
}

void text_escape_lines(struct text *text, char *lines, const char *indent)
{
	while (lines) {
		text_escape(text, strsep(&lines, "\n"), TEXT_TERMINAL);
		text_add(text, "\n%s", lines ? indent : "");
	}
}

int text_print(const struct text *text, int fd)
{
	if (text->failed)
		return -ENOMEM;
	for (size_t done = 0; done < text->length;) {
		long wrote = os_syscall(SYS_write, fd, text->bytes + done, text->length - done);
		if (wrote < 0 && wrote != -EINTR)
			return (int)wrote;
		done += wrote < 0 ? 0 : (size_t)wrote;
	}
	return 0;
}

void text_finish(struct text *text)
{
	os_unmap(text->bytes, text->capacity);
	*text = (struct text){0};
}

static struct figure figure(double value, int decimals, const char *suffix)
{
	uint64_t scale = 1;
	for (int i = 0; i < decimals; i++)
		scale *= 10;
	struct figure result = {"-"};
	if (isnan(value))
		return result;
	double exact = fabs(value) * (double)scale + 0.5;
	uint64_t scaled = exact < 0x1p64 ? (uint64_t)exact : UINT64_MAX;
	// A precision of 0 prints nothing for the value 0.
	snprintf(result.text, sizeof result.text, "%s%" PRIu64 "%s%.*" PRIu64 "%s",
		 value < 0 && scaled ? "-" : "", scaled / scale, decimals ? "." : "",
		 decimals < 9 ? decimals : 9, scaled % scale, suffix);
	return result;
}

struct figure figure_decimal(double value, int decimals)
{
	return figure(value, decimals, "");
}

// At most three digits, in the first unit that allows it.
static struct figure abbreviate(double value, double step, const char *const *units)
{
	bool scaled = false;
	for (; value >= 999.5 && units[1]; units++, scaled = true)
		value /= step;
	return figure(value, scaled && value < 99.95, *units);
}

struct figure figure_bytes(double bytes)
{
	return abbreviate(bytes, 1024, (const char *[]){"", "K", "M", "G", "T", "P", NULL});
}

struct figure figure_count(double count)
{
	if (count < 9999.5)
		return figure_decimal(count, 0);
	return abbreviate(count, 1000, (const char *[]){"", "k", "M", "G", "T", "P", NULL});
}

struct figure figure_seconds(double seconds)
{
	return abbreviate(seconds * 1e6, 1000, (const char *[]){"us", "ms", "s", NULL});
}

struct figure figure_percent(double ratio)
{
	return figure(ratio * 100, 1, "%");
}
