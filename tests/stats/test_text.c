// The output buffer, its escaping and its short numbers.
#include "stats/text.h"
#include "support/support.h"

#include <math.h>

Test(text, it_grows)
{
	struct text text = {0};
	text_add(&text, "a");
	text_add(&text, "%0100000d", 7);
	cr_assert_eq(text.length, 100001);
	cr_assert_str_eq(text.bytes + 99999, "07");
	text_finish(&text);
}

Test(text, any_bytes_stay_text)
{
	static const char *const cases[][4] = {
		// the bytes; then for JSON, Prometheus and a terminal
		{"a\"b\\", "a\\\"b\\\\", "a\\\"b\\\\", "a\"b\\"},
		{"\n\r", "\\n\\u000d", "\\n\uFFFD", "??"},
		{"\x1b[2J", "\\u001b[2J", "\uFFFD[2J", "?[2J"},
		{"\xc2\x9b", "\\u009b", "\uFFFD", "?"},
		{"é\U0001F600", "é\U0001F600", "é\U0001F600", "é\U0001F600"},
		{"\xff\xc3", "\uFFFD\uFFFD", "\uFFFD\uFFFD", "??"},
		{"\xc0\xa2", "\uFFFD\uFFFD", "\uFFFD\uFFFD", "??"},
		{"\xed\xa0\x80", "\uFFFD\uFFFD\uFFFD", "\uFFFD\uFFFD\uFFFD", "???"},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		for (int style = TEXT_JSON; style <= TEXT_TERMINAL; style++) {
			struct text text = {0};
			text_escape(&text, cases[i][0], style);
			cr_expect_str_eq(text.bytes, cases[i][1 + style], "case %zu", i);
			text_finish(&text);
		}
	}
}

static void expect_figure(struct figure figure, const char *text)
{
	cr_expect_str_eq(figure.text, text, "%s is not %s", figure.text, text);
}

Test(text, figures)
{
	expect_figure(figure_decimal(0, 0), "0");
	expect_figure(figure_decimal(0.000012, 9), "0.000012000");
	expect_figure(figure_decimal(-0.25, 2), "-0.25");
	expect_figure(figure_decimal(9.96, 1), "10.0");
	expect_figure(figure_bytes(512), "512");
	expect_figure(figure_bytes(64 << 20), "64.0M");
	expect_figure(figure_bytes(512 << 20), "512M");
	expect_figure(figure_bytes(1023 << 20), "1.0G");
	expect_figure(figure_count(9999), "9999");
	expect_figure(figure_count(12345), "12.3k");
	expect_figure(figure_seconds(0.0025), "2.5ms");
	expect_figure(figure_percent(0.9803), "98.0%");
	expect_figure(figure_bytes(NAN), "-");
}
