// inih parses the lines. The reader here hands them over in the one form that every build of inih
// treats alike: no byte-order mark, no comment, no indentation (which would continue a value).
#include "config.h"

#include "http.h"

#include <errno.h>
#include <iconv.h>
#include <ini.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// Stands for a semicolon within quotes, where inih would start a comment.
#define QUOTED_SEMICOLON '\x01'
#define NO_BREAK_SPACE "\u00a0"

struct parser {
	struct config *config;
	const char *at, *end;
	int line, failed_line;
	int given_on[OPTIONS];
	struct problem cause;
};

static bool skip(struct parser *parser, const char *text)
{
	size_t length = strlen(text);
	bool found = (size_t)(parser->end - parser->at) >= length &&
		     memcmp(parser->at, text, length) == 0;
	parser->at += found ? length : 0;
	return found;
}

// Returns the next byte of the line, with every kind of blank as a space, or EOF at its end.
static int next_byte(struct parser *parser)
{
	if (parser->at == parser->end || skip(parser, "\r\n") || skip(parser, "\n") ||
	    skip(parser, "\r"))
		return EOF;
	return skip(parser, "\t") || skip(parser, NO_BREAK_SPACE) ? ' '
								  : (unsigned char)*parser->at++;
}

static bool copy_line(struct parser *parser, char *line, int capacity)
{
	int length = 0, quote = 0, previous = ' ';
	bool comment = false;
	for (int byte; (byte = next_byte(parser)) != EOF; previous = byte) {
		if (byte < ' ')
			return problem_set(&parser->cause,
					   "control character 0x%02x\nSave the file as UTF-8 text.",
					   (unsigned)byte);
		comment |= !quote && (byte == '#' || byte == ';') && strchr(" \"']", previous);
		if (comment || (byte == ' ' && length == 0))
			continue;
		if (byte == quote)
			quote = 0;
		else if (!quote && (byte == '"' || byte == '\'') && strchr(" =:", previous))
			quote = byte;
		if (length >= capacity - 3)
			return problem_set(&parser->cause, "the line is longer than %d bytes",
					   length);
		line[length++] = (char)(quote && byte == ';' ? QUOTED_SEMICOLON : byte);
	}
	line[length] = '\n';
	line[length + 1] = '\0';
	return !quote || problem_set(&parser->cause, "the quote %c is never closed", quote);
}

static char *read_line(char *line, int capacity, void *context)
{
	struct parser *parser = context;
	if (parser->at == parser->end || parser->failed_line)
		return NULL;
	parser->line++;
	skip(parser, "\uFEFF");
	if (copy_line(parser, line, capacity))
		return line;
	parser->failed_line = parser->line;
	return NULL;
}

// Returns a copy without its quotes.
static char *unquote(const char *value)
{
	static const char *const pairs[][2] = {
		{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};
	size_t length = strlen(value);
	for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
		size_t mark = strlen(pairs[i][0]);
		if (length >= 2 * mark && strncmp(value, pairs[i][0], mark) == 0 &&
		    strcmp(value + length - mark, pairs[i][1]) == 0) {
			value += mark;
			length -= 2 * mark;
			break;
		}
	}
	char *copy = strndup(value, length);
	for (char *at = copy; at && (at = strchr(at, QUOTED_SEMICOLON));)
		*at = ';';
	return copy;
}

// Returns what ~, ~USER, $NAME or ${NAME} stands for, or NULL. It may overwrite `word`.
static const char *look_up(char *word)
{
	if (*word == '$') {
		size_t last = strlen(word) - 1;
		bool braced = word[1] == '{' && word[last] == '}';
		if (braced)
			word[last] = '\0';
		return getenv(word + 1 + braced);
	}
	const char *home = word[1] ? NULL : getenv("HOME");
	if (home && *home)
		return home;
	const struct passwd *user = word[1] ? getpwnam(word + 1) : getpwuid(geteuid());
	return user ? user->pw_dir : NULL;
}

// No shell reads this file, so the start of a path is expanded here.
static bool expand_path(char **path, struct problem *cause)
{
	if (**path != '~' && **path != '$')
		return true;
	int length = (int)strcspn(*path, "/");
	char *word = strndup(*path, (size_t)length), *expanded = NULL;
	const char *start = word ? look_up(word) : NULL;
	free(word);
	if (!start || !*start)
		return problem_set(cause, "%.*s %s\nWrite the path in full.", length, *path,
				   **path == '~' ? "is no user's home folder"
						 : "is not in mosaicd's environment");
	if (asprintf(&expanded, "%s%s", start, *path + length) < 0)
		return problem_set(cause, "no memory");
	free(*path);
	*path = expanded;
	return true;
}

static bool is_our_section(const char *section)
{
	char name[sizeof "mosaicd" + 1] = "", more;
	return sscanf(section, " %8s %c", name, &more) != 2 &&
	       (!*name || strcasecmp(name, "mosaicd") == 0);
}

static bool refuse_key(const char *key, struct problem *cause)
{
	struct text known = {0};
	options_list(&known, SCOPE_CONFIG);
	problem_set(cause, "unknown key '%s'\nThe known ones are version, %s.", key,
		    known.failed ? "and those in the manual" : known.bytes);
	text_finish(&known);
	return false;
}

// Sets the option `key`. If the config keeps `*text`, that becomes NULL; else the caller frees it.
static bool apply(struct parser *parser, const char *section, const char *key, char **text)
{
	struct problem *cause = &parser->cause;
	const char *value = *text;
	if (!value)
		return problem_set(cause, "no memory");
	if (!is_our_section(section))
		return problem_set(cause, "unknown section [%s]\nThe only one is [mosaicd].",
				   section);
	if (strcasecmp(key, "version") == 0)
		return (value[0] == '0' + CONFIG_VERSION && !value[1]) ||
		       problem_set(cause, "version '%s' is unknown: this mosaicd reads version %d",
				   value, CONFIG_VERSION);

	int id = option_find(key, strlen(key), SCOPE_CONFIG);
	if (id < 0)
		return refuse_key(key, cause);
	if (parser->given_on[id])
		return problem_set(cause, "%s was already set on line %d", key,
				   parser->given_on[id]);
	parser->given_on[id] = parser->line;
	if (option_is_path(id) && !expand_path(text, cause))
		return false;
	value = parser->config->texts[id] = *text;
	*text = NULL;
	struct http_address address;
	return option_set(&parser->config->options, id, key, value, cause) &&
	       (id != OPTION_HTTP || http_parse_address(&address, value, cause));
}

static int take_entry(void *context, const char *section, const char *key, const char *value)
{
	struct parser *parser = context;
	char *text = unquote(value ?: "");
	if (!apply(parser, section, key, &text))
		parser->failed_line = parser->line;
	free(text);
	return !parser->failed_line;
}

static bool parse_utf8(struct config *config, const char *name, const char *bytes, size_t length,
		       struct problem *problem)
{
	struct parser parser = {.config = config, .at = bytes, .end = bytes + length};
	int first_bad = ini_parse_stream(read_line, &parser, take_entry, &parser);
	if (first_bad && first_bad != parser.failed_line)
		return problem_set(problem, "%s:%d: expected KEY = VALUE or [mosaicd]", name,
				   first_bad);
	return !parser.failed_line ||
	       problem_set(problem, "%s:%d: %s", name, parser.failed_line, parser.cause.text);
}

static bool parse_utf16(struct config *config, const char *name, const char *bytes, size_t length,
			struct problem *problem)
{
	size_t room = 2 * length;
	char *text = malloc(room), *end = text;
	iconv_t converter = iconv_open("UTF-8", "UTF-16");
	bool opened = (intptr_t)converter != -1;
	bool parsed =
		text && opened && iconv(converter, (char **)&bytes, &length, &end, &room) == 0
			? parse_utf8(config, name, text, (size_t)(end - text), problem)
			: problem_set(problem, "%s: cannot decode UTF-16\nSave it as UTF-8.", name);
	if (opened)
		iconv_close(converter);
	free(text);
	return parsed;
}

bool config_parse(struct config *config, const char *name, const char *bytes, size_t length,
		  struct problem *problem)
{
	bool utf16 = length >= 2 &&
		     (memcmp(bytes, "\xff\xfe", 2) == 0 || memcmp(bytes, "\xfe\xff", 2) == 0);
	return (utf16 ? parse_utf16 : parse_utf8)(config, name, bytes, length, problem);
}

bool config_load(struct config *config, const char *path, struct problem *problem)
{
	char bytes[CONFIG_MAX_BYTES + 1];
	FILE *file = fopen(path, "re");
	size_t length = file ? fread(bytes, 1, sizeof bytes, file) : 0;
	int error = !file || ferror(file) ? errno : length > CONFIG_MAX_BYTES ? EFBIG : 0;
	if (file)
		fclose(file);
	if (error)
		return problem_set(problem, "cannot read the config file %s: %s", path,
				   error_text(error));
	return config_parse(config, path, bytes, length, problem);
}

void config_finish(struct config *config)
{
	for (int id = 0; id < OPTIONS; id++)
		free(config->texts[id]);
	*config = (struct config){0};
}
