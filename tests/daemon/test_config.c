#include "config.h"
#include "http.h"
#include "support/support.h"

#include <arpa/inet.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

static struct config config;
static struct problem problem;

static void expect_clean_result(const void *bytes, size_t length)
{
	cr_assert(config_parse(&config, "f", bytes, length, &problem), "%s", problem.text);
	cr_assert_eq(config.options.of[OPTION_MEMORY].number, 96 * MIB);
	cr_assert_str_eq(config.options.of[OPTION_SWAP_DIR].text, "/A b#c");
	config_finish(&config);
}

Test(config, as_people_type_it)
{
	const char *const *files =
		ARGS("[mosaicd]\nversion = 1\nmemory = 96M\nswap-dir = /A b#c\n",
		     "memory=96M\nswap-dir=/A b#c",
		     "\uFEFF[mosaicd]\r\nmemory = 96M\r\n\r\nswap-dir = /A b#c\r\n",
		     "memory = 96M\rswap-dir = /A b#c\r",
		     "[ MosaicD ]\nMEMORY = 96 mb\nSwap_Dir: /A b#c\n",
		     "  memory\t=\t96M  \n    swap-dir = /A b#c \n",
		     "memory = \"96M\";it's\nswap-dir = '/A b#c' # \"\n",
		     "# a\n; b\n[mosaicd] # c\nmemory = 96M ; d\nswap-dir = /A b#c\t# e\n",
		     "memory\u00a0= 96\u00a0M\nswap-dir = \u201c/A b#c\u201d\n",
		     text_format("#%0999d\nmemory = 96M\nswap-dir = /A b#c\n", 0));
	for (; *files; files++)
		expect_clean_result(*files, strlen(*files));
	static const uint16_t utf16[] = u"\uFEFFmemory = 96M\r\nswap-dir = /A b#c\r\n";
	expect_clean_result(utf16, sizeof utf16 - sizeof *utf16);
}

Test(config, quotes_protect_a_value)
{
	const char *file = "socket = \" a ;b #c\" ; d\nswap-dir = /it's\n";
	cr_assert(config_parse(&config, "f", file, strlen(file), &problem));
	cr_assert_str_eq(config.options.of[OPTION_SOCKET].text, " a ;b #c");
	cr_assert_str_eq(config.options.of[OPTION_SWAP_DIR].text, "/it's");
	config_finish(&config);
}

Test(config, a_path_may_start_at_a_home_or_a_variable)
{
	setenv("HOME", "/home/me", 1);
	setenv("RUN", "/run/7", 1);
	const char *const cases[][2] = {
		{"~", "/home/me"},
		{"\"~/a b\"", "/home/me/a b"},
		{"~root/swap", text_format("%s/swap", getpwnam("root")->pw_dir)},
		{"$RUN/a", "/run/7/a"},
		{"${RUN}/a", "/run/7/a"},
		{"./~/$RUN", "./~/$RUN"},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		char *file = text_format("swap-dir = %s\n", cases[i][0]);
		cr_assert(config_parse(&config, "f", file, strlen(file), &problem));
		cr_assert_str_eq(config.options.of[OPTION_SWAP_DIR].text, cases[i][1]);
		config_finish(&config);
	}
}

Test(config, a_mistake_names_the_file_the_line_and_the_cause)
{
	const char *const cases[][2] = {
		{"# a\r\n\r\nmemroy = 1G\r\n", "f:3: unknown key 'memroy'"},
		{"report = x\n", "f:1: unknown key 'report'"},
		{"\nmemory = lots\n", "f:2: memory: 'lots' is not a size"},
		{"memory =\n", "f:1: memory needs a value"},
		{"memory 1G\nwrong = 1\n", "f:1: expected KEY = VALUE"},
		{"memory = 1G\nMemory = 2G\n", "f:2: Memory was already set on line 1"},
		{"[pool]\nmemory = 1G\n", "f:2: unknown section [pool]"},
		{"version = 2\n", "f:1: version '2' is unknown"},
		{"socket = \"a\n", "f:1: the quote \" is never closed"},
		{"socket = ~no-one/s\n", "f:1: ~no-one is no user's home folder"},
		{"socket = $NOT_SET/s\n", "f:1: $NOT_SET is not in mosaicd's environment"},
		{"http = 70000\n", "f:1: http: '70000' is not a port"},
		{"tlb = perhaps\n", "f:1: tlb: 'perhaps' is not one of"},
		{"socket = a\x01\n", "f:1: control character 0x01"},
		{text_format("socket = %0999d\n", 0), "f:1: the line is longer"},
	};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		cr_assert_not(
			config_parse(&config, "f", cases[i][0], strlen(cases[i][0]), &problem));
		text_expect(problem.text, cases[i][1]);
		config_finish(&config);
	}
}

Test(config, http_is_on_loopback_unless_told_otherwise)
{
	struct http_address address;
	for (const char *const *text = ARGS("9464", ":9464", "localhost:9464"); *text; text++) {
		cr_assert(http_parse_address(&address, *text, &problem));
		cr_assert_eq(ntohl(address.v4.sin_addr.s_addr), INADDR_LOOPBACK);
		cr_assert_eq(ntohs(address.v4.sin_port), 9464);
	}
	cr_assert(http_parse_address(&address, "0.0.0.0:1", &problem));
	cr_assert_eq(address.v4.sin_addr.s_addr, INADDR_ANY);
	cr_assert(http_parse_address(&address, "[::1]:1", &problem));
	cr_assert_eq(address.any.sa_family, AF_INET6);
	cr_assert_not(http_parse_address(&address, "::1", &problem));
}
