#include "launch/options.h"

#include "host/report.h"
#include "launch/checks.h"
#include "launch/job.h"
#include "launch/size.h"
#include "launch/spelling.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum option_kind { KIND_SWITCH, KIND_SIZE, KIND_TEXT, KIND_PATH, KIND_CHOICE };

enum {
	JOB = SCOPE_RUN | SCOPE_VARIABLE,
	DAEMON = SCOPE_DAEMON | SCOPE_CONFIG,
	POOL = JOB | DAEMON, // of whoever makes the pool, so not for a job that joins one
};

static const char variable_prefix[] = "MOSAIC_";

// The argument of a choice lists the choices, in the order of their enum.
static const struct option {
	const char *name;
	char letter;
	enum option_kind kind;
	unsigned scopes;
	const char *argument, *help;
} table[OPTIONS] = {
	[OPTION_FROM] = {"from", 0, KIND_TEXT, SCOPE_KERNEL, "KERNEL",
			 "name or folder of the kernel (default python3)"},
	[OPTION_NAME] = {"name", 0, KIND_TEXT, SCOPE_KERNEL, "NAME",
			 "name of the new one (default mosaic-KERNEL)"},
	[OPTION_MEMORY] = {"memory", 'm', KIND_SIZE, POOL, "SIZE|auto",
			   "RAM budget: 512M, 25%; auto follows the limit"},
	[OPTION_JOIN] = {"join", 0, KIND_PATH, JOB, "SOCKET",
			 "share the budget of a running mosaicd"},
	[OPTION_SOCKET] = {"socket", 0, KIND_PATH, POOL, "PATH", "answer on this Unix socket"},
	[OPTION_SWAP_DIR] = {"swap-dir", 0, KIND_PATH, POOL | SCOPE_DOCTOR, "DIR",
			     "folder for swap (default $TMPDIR, /var/tmp, ...)"},
	[OPTION_SWAP_MAX] = {"swap-max", 0, KIND_SIZE, POOL, "SIZE",
			     "most swap to use (default no limit)"},
	[OPTION_ENGINE] = {"engine", 0, KIND_CHOICE, POOL | SCOPE_DOCTOR, "auto|userfaultfd|file",
			   "how to page; file needs no privilege"},
	[OPTION_COMPRESS] = {"compress", 0, KIND_CHOICE, POOL, "auto|off|lz4|zstd",
			     "compress pages in RAM before they go to disk"},
	[OPTION_RUNTIME_LIMITS] = {"runtime-limits", 0, KIND_CHOICE, JOB, "raise|keep",
				   "raise (default) lifts Java, Node and .NET heaps"},
	[OPTION_CONFIG] = {"config", 0, KIND_PATH, SCOPE_DAEMON, "FILE",
			   "read options from an INI file; flags win"},
	[OPTION_HTTP] = {"http", 0, KIND_TEXT, DAEMON, "[ADDRESS:]PORT",
			 "serve /metrics (default address 127.0.0.1)"},
	[OPTION_REPORT] = {"report", 0, KIND_PATH, JOB, "FILE",
			   "write statistics as JSON at exit; - is stdout"},
	[OPTION_TOC_LOG] = {"toc-log", 0, KIND_PATH, POOL, "FILE", "log every change of a ToC"},
	[OPTION_TLB] = {"tlb", 0, KIND_SWITCH, POOL, "",
			"estimate conventional and mosaic TLB misses"},
	[OPTION_HASH] = {"hash", 0, KIND_CHOICE, POOL, "striped|xxhash|tabulation",
			 "how pages map to buckets (default striped)"},
	[OPTION_TIMESTAMPS] = {"timestamps", 0, KIND_CHOICE, POOL, "adaptive|paper",
			       "adaptive (default) ages long loops early"},
	[OPTION_INLINE_CALLS] = {"inline-calls", 0, KIND_CHOICE, POOL, "heed|ignore",
				 "page despite madvise or mremap in assembly"},
	[OPTION_CHECK] = {"check", 0, KIND_SWITCH, POOL, "", "verify the pager's invariants; slow"},
	[OPTION_QUIET] = {"quiet", 'q', KIND_SWITCH, JOB, "", "print no summary and no advice"},
	[OPTION_VERBOSE] = {"verbose", 'v', KIND_SWITCH, JOB | SCOPE_SUMMARY, "",
			    "add faults and conflicts to the summary"},
	[OPTION_HELP] = {"help", 'h', KIND_SWITCH,
			 SCOPE_RUN | SCOPE_DAEMON | SCOPE_DOCTOR | SCOPE_SHIM | SCOPE_SUMMARY, "",
			 "print this help"},
};

static int fold(char byte)
{
	return byte == '_' ? '-' : byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte;
}

static bool same_word(const char *typed, size_t length, const char *known, size_t known_length)
{
	for (size_t i = 0; i < length && length == known_length; i++) {
		if (fold(typed[i]) != known[i])
			return false;
	}
	return length == known_length;
}

static bool abbreviates(const char *typed, size_t length, const char *known)
{
	return length <= strlen(known) && same_word(typed, length, known, length);
}

void option_spell(char label[OPTION_LABEL_BYTES], enum option_id id, enum option_scope scope)
{
	bool variable = scope == SCOPE_VARIABLE;
	const char *prefix = variable ? variable_prefix : scope == SCOPE_CONFIG ? "" : "--";
	snprintf(label, OPTION_LABEL_BYTES, "%s%s", prefix, table[id].name);
	for (char *at = label + strlen(prefix); variable && *at; at++)
		*at = (char)(*at == '-' ? '_' : *at - 'a' + 'A');
}

int option_find(const char *name, size_t length, enum option_scope scope)
{
	for (int id = 0; id < OPTIONS; id++) {
		if (table[id].scopes & scope &&
		    same_word(name, length, table[id].name, strlen(table[id].name)))
			return id;
	}
	return -1;
}

bool option_is_in(enum option_id id, enum option_scope scope)
{
	return table[id].scopes & scope;
}

bool option_is_path(enum option_id id)
{
	return table[id].kind == KIND_PATH;
}

// The index of `text` among choices separated by |, or -1.
static int find_choice(const char *choices, const char *text)
{
	for (int index = 0; *choices; index++) {
		size_t length = strcspn(choices, "|");
		if (same_word(text, strlen(text), choices, length))
			return index;
		choices += length + (choices[length] == '|');
	}
	return -1;
}

static bool parse_size(enum option_id id, const char *label, const char *text, uint64_t *bytes,
		       struct problem *problem)
{
	const uint64_t max_budget =
		(uint64_t)MOSAIC_MAX_BUCKETS * MOSAIC_BUCKET_FRAMES * MOSAIC_PAGE_BYTES;
	if (id == OPTION_MEMORY && find_choice("auto", text) == 0)
		return true;
	int error = size_parse(text, size_of_ram, bytes);
	if (error == -EINVAL)
		return problem_set(problem,
				   "%s: '%s' is not a size\n"
				   "Write it as 512M, 1.5G, 25%% or a number of bytes.",
				   label, text);
	if (error || (id == OPTION_MEMORY && *bytes > max_budget))
		return problem_set(problem,
				   "%s: '%s' is too large\nA budget is at most 100%% or %s.", label,
				   text, figure_bytes((double)max_budget).text);
	if (id == OPTION_MEMORY && *bytes < MIN_BUDGET_BYTES)
		return problem_set(problem,
				   "%s: '%s' is too small: the minimum budget is %dM\n"
				   "A number without a unit is in bytes.",
				   label, text, MIN_BUDGET_BYTES >> 20);
	if (*bytes < MOSAIC_PAGE_BYTES)
		return problem_set(problem,
				   "%s: '%s' is too small: the minimum is one page, 4K\n"
				   "Leave it out for no limit.",
				   label, text);
	return true;
}

bool option_set(struct options *options, enum option_id id, const char *label, const char *text,
		struct problem *problem)
{
	const struct option *option = &table[id];
	struct option_value value = {text, 0};
	if (!*text)
		return problem_set(problem, "%s needs a value: %s", label,
				   option->kind == KIND_SWITCH ? "yes or no" : option->argument);
	if (option->kind == KIND_SIZE && !parse_size(id, label, text, &value.number, problem))
		return false;
	if (option->kind == KIND_CHOICE || option->kind == KIND_SWITCH) {
		bool is_switch = option->kind == KIND_SWITCH;
		const char *choices = is_switch ? "0|1|no|yes|off|on|false|true" : option->argument;
		int index = find_choice(choices, text);
		if (index < 0)
			return problem_set(problem, "%s: '%s' is not one of %s", label, text,
					   choices);
		value.number = (uint64_t)(is_switch ? index % 2 : index);
	}
	if (id == OPTION_REPORT && strcmp(text, "-") == 0)
		value.text = REPORT_TO_STDOUT;
	options->of[id] = value;
	return true;
}

// Lists the flags that begin with `name`.
static void list_matches(struct text *out, const char *name, size_t length, enum option_scope scope)
{
	for (int id = 0; id < OPTIONS; id++) {
		if (!(table[id].scopes & scope) || !abbreviates(name, length, table[id].name))
			continue;
		char label[OPTION_LABEL_BYTES];
		option_spell(label, id, scope);
		text_add(out, "%s%s", out->length ? ", " : "", label);
	}
}

// `name` follows one dash or two.
static int refuse_flag(int dashes, const char *name, size_t length, enum option_scope scope,
		       struct problem *problem)
{
	struct text known = {0};
	if (dashes == 2 && length)
		list_matches(&known, name, length, scope);
	bool ambiguous = known.length;
	if (!ambiguous)
		options_list(&known, scope);
	problem_set(problem, "%s option %.*s%.*s\n%s %s.", ambiguous ? "ambiguous" : "unknown",
		    dashes, "--", (int)length, name,
		    ambiguous ? "It could be" : "The known ones are",
		    known.failed ? "in the manual" : known.bytes);
	text_finish(&known);
	return -1;
}

static int find_long_flag(const char *name, size_t length, enum option_scope scope,
			  struct problem *problem)
{
	int found = option_find(name, length, scope), matches = 0;
	if (found >= 0)
		return found;
	for (int id = 0; id < OPTIONS; id++) {
		if (table[id].scopes & scope && abbreviates(name, length, table[id].name)) {
			found = id;
			matches++;
		}
	}
	return matches == 1 ? found : refuse_flag(2, name, length, scope, problem);
}

static int find_letter(const char *letter, enum option_scope scope, struct problem *problem)
{
	for (int id = 0; id < OPTIONS; id++) {
		if (table[id].scopes & scope && table[id].letter == *letter)
			return id;
	}
	return refuse_flag(1, letter, strcspn(letter, "="), scope, problem);
}

// `attached` is the value in the flag's own word, or NULL. Without one it may take the next word.
static bool take_flag(struct options *options, enum option_id id, const char *attached,
		      char ***next, struct problem *problem)
{
	const char *text = attached ?: table[id].kind == KIND_SWITCH ? "1" : "";
	if (!attached && !*text && **next && strncmp(**next, "--", 2) != 0)
		text = *(*next)++;
	char label[OPTION_LABEL_BYTES];
	option_spell(label, id, SCOPE_RUN);
	return option_set(options, id, label, text, problem);
}

// Switches may be run together, and the last letter may have its value in the same word: -qm64M.
static bool take_letters(struct options *options, const char *letters, char ***next,
			 enum option_scope scope, struct problem *problem)
{
	for (const char *value = NULL; *letters && !value;) {
		int id = find_letter(letters++, scope, problem);
		if (id < 0)
			return false;
		if (*letters == '=' || (*letters && table[id].kind != KIND_SWITCH))
			value = letters + (*letters == '=');
		if (!take_flag(options, id, value, next, problem))
			return false;
	}
	return true;
}

static bool take_name(struct options *options, const char *name, char ***next,
		      enum option_scope scope, struct problem *problem)
{
	size_t length = strcspn(name, "=");
	int id = find_long_flag(name, length, scope, problem);
	return id >= 0 &&
	       take_flag(options, id, name[length] ? name + length + 1 : NULL, next, problem);
}

char **options_read_flags(struct options *options, char **arguments, enum option_scope scope,
			  struct problem *problem)
{
	while (*arguments && (*arguments)[0] == '-' && (*arguments)[1]) {
		const char *flag = *arguments++;
		if (strcmp(flag, "--") == 0)
			break;
		if (flag[1] == '-' ? !take_name(options, flag + 2, &arguments, scope, problem)
				   : !take_letters(options, flag + 1, &arguments, scope, problem))
			return NULL;
	}
	return arguments;
}

bool options_read_only_flags(struct options *options, char **arguments, enum option_scope scope,
			     struct problem *problem)
{
	char **rest = options_read_flags(options, arguments, scope, problem);
	return rest &&
	       (!*rest ||
		problem_set(problem, "unexpected argument '%s'\n--help lists the options.", *rest));
}

static bool is_pool_option(enum option_id id)
{
	return (table[id].scopes & POOL) == POOL;
}

// Returns whether the flags make the variable of option `id` irrelevant.
static bool overridden(const struct options *flags, enum option_id id)
{
	return flags->of[id].text || (id == OPTION_JOIN && flags->of[OPTION_MEMORY].text) ||
	       (is_pool_option(id) && flags->of[OPTION_JOIN].text);
}

// Other software is called Mosaic too, so an unknown name is a mistake only if it is close to ours.
static bool check_unknown_variable(const char *entry, size_t length, struct problem *problem)
{
	const size_t prefix = sizeof variable_prefix - 1;
	for (int id = 0; id < OPTIONS; id++) {
		if (!(table[id].scopes & SCOPE_VARIABLE) ||
		    !spelling_is_near(entry + prefix, length - prefix, table[id].name))
			continue;
		char label[OPTION_LABEL_BYTES];
		option_spell(label, id, SCOPE_VARIABLE);
		return problem_set(problem, "unknown variable %.*s\nDid you mean %s?", (int)length,
				   entry, label);
	}
	return true;
}

static bool read_variable(struct options *options, const struct options *flags, const char *entry,
			  enum option_scope scope, struct problem *problem)
{
	const size_t prefix = sizeof variable_prefix - 1;
	size_t length = strcspn(entry, "=");
	int id = option_find(entry + prefix, length - prefix, SCOPE_VARIABLE);
	if (id < 0)
		return check_unknown_variable(entry, length, problem);
	if (!(table[id].scopes & scope) || overridden(flags, id) || !entry[length] ||
	    !entry[length + 1])
		return true;
	char label[OPTION_LABEL_BYTES];
	option_spell(label, id, SCOPE_VARIABLE);
	return option_set(options, id, label, entry + length + 1, problem);
}

bool options_read_variables(struct options *options, char *const *environment,
			    enum option_scope scope, struct problem *problem)
{
	const struct options flags = *options;
	for (; environment && *environment; environment++) {
		if (strncmp(*environment, variable_prefix, sizeof variable_prefix - 1) == 0 &&
		    !job_owns_variable(*environment) &&
		    !read_variable(options, &flags, *environment, scope, problem))
			return false;
	}
	return true;
}

bool options_complete_job(struct options *options, char *const *environment,
			  struct problem *problem)
{
	const struct options flags = *options;
	if (!options_read_variables(options, environment, SCOPE_VARIABLE, problem))
		return false;
	if (!options->of[OPTION_JOIN].text)
		return true;

	for (int id = 0; id < OPTIONS; id++) {
		// A variable such as MOSAIC_SWAP_DIR may be a standing default for other jobs.
		const struct options *given = id == OPTION_MEMORY ? options : &flags;
		if (is_pool_option(id) && given->of[id].text)
			return problem_set(
				problem,
				"--%s cannot go with --join, as flags or as variables\n"
				"A joined pool has the settings of its mosaicd: drop one.",
				table[id].name);
	}
	return true;
}

bool options_to_settings(const struct options *options, struct share_settings *settings,
			 struct problem *problem)
{
	const struct option_value *of = options->of;
	*settings = (struct share_settings){
		.budget_bytes = of[OPTION_MEMORY].number,
		.budget_automatic = !of[OPTION_MEMORY].number,
		.swap_max_bytes = of[OPTION_SWAP_MAX].number,
		.hash = (enum mosaic_hash)of[OPTION_HASH].number,
		.stamps = (enum share_stamps)of[OPTION_TIMESTAMPS].number,
		.engine = (enum share_engine)of[OPTION_ENGINE].number,
		.compress = (enum share_compress)of[OPTION_COMPRESS].number,
		.ignores_inline_calls = of[OPTION_INLINE_CALLS].number,
		.tlb = of[OPTION_TLB].number,
		.check = of[OPTION_CHECK].number,
	};
	const char *swap_dir = of[OPTION_SWAP_DIR].text, *toc_log = of[OPTION_TOC_LOG].text;
	if (toc_log && !absolute_path(settings->toc_log, toc_log, problem))
		return false;
	enum share_engine engine = check_engine(settings->engine, problem);
	if (engine == SHARE_ENGINE_NONE)
		return false;
	settings->likely_engine = engine;
	if (!swap_dir)
		return folder_pick(settings->swap_dir, engine, problem);
	return absolute_path(settings->swap_dir, swap_dir, problem) &&
	       folder_check(settings->swap_dir, engine, problem);
}

static void add_help(struct text *out, enum option_scope scope)
{
	enum { HELP_COLUMN = 30 };
	for (int id = 0; id < OPTIONS; id++) {
		const struct option *option = &table[id];
		if (!(option->scopes & scope))
			continue;
		size_t start = out->length;
		if (option->letter)
			text_add(out, "  -%c, ", option->letter);
		else
			text_add(out, "      ");
		text_add(out, "--%s %s", option->name, option->argument);
		int used = (int)(out->length - start);
		if (used >= HELP_COLUMN) {
			text_add(out, "\n");
			used = 0;
		}
		text_add(out, "%*s%s\n", HELP_COLUMN - used, "", option->help);
	}
}

int options_print_help(const char *usage, enum option_scope scope)
{
	struct text out = {0};
	text_add(&out, "%s", usage);
	add_help(&out, scope);
	int error = text_print(&out, STDOUT_FILENO);
	text_finish(&out);
	return error ? EXIT_MOSAIC : 0;
}

void options_list(struct text *out, enum option_scope scope)
{
	list_matches(out, "", 0, scope);
}
