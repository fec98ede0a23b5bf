#include "host/cause.h"

#include "host/procfs.h"

#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>

// One process is named only if it has this share of the memory: a quarter.
enum { NOTABLE_SHARE = 4 };

// The fields of a mapping's first line in smaps, from 0.
enum { FIELD_PERMISSIONS = 1, FIELD_NAME = 5 };

static const char deleted[] = " (deleted)", memfd[] = RAM_FILE_MEMFD;

// The kinds of mapping that stay in RAM.
enum kind {
	KIND_SHARED,  // shared memory, with a file or without
	KIND_LOCKED,  // by mlock
	KIND_CHANGED, // the written pages of a private mapping of a file
	KINDS,
};

// What the smaps of one process has of each kind.
struct survey {
	struct {
		uint64_t kib;
		uint64_t largest_kib;
		char largest_name[RAM_FILE_NAME_BYTES];
	} kinds[KINDS];

	// The mapping that is being read.
	bool is_shared;
	char name[RAM_FILE_NAME_BYTES];
};

static bool starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

// Returns whether the shared mapping `name` has no file that a user would know of.
static bool is_nameless(const char *name)
{
	return name[0] != '/' || starts_with(name, "/dev/zero") || starts_with(name, "/SYSV");
}

// Returns whether the shared mapping `name` is of memory, and not of a file on a disk.
static bool is_shared_memory(const char *name)
{
	if (is_nameless(name) || starts_with(name, memfd))
		return true;
	// The file may have been removed.
	char folder[RAM_FILE_NAME_BYTES];
	snprintf(folder, sizeof folder, "%.*s", (int)(strrchr(name, '/') - name + 1), name);
	struct statfs system;
	return !statfs(folder, &system) && system.f_type == TMPFS_MAGIC;
}

static void count_mapping(struct survey *survey, enum kind kind, uint64_t kib)
{
	survey->kinds[kind].kib += kib;
	if (kib <= survey->kinds[kind].largest_kib)
		return;
	survey->kinds[kind].largest_kib = kib;
	memcpy(survey->kinds[kind].largest_name, survey->name, sizeof survey->name);
}

static void begin_mapping(struct survey *survey, const char *line)
{
	for (int field = 0; field < FIELD_NAME; field++) {
		if (field == FIELD_PERMISSIONS)
			survey->is_shared = strcspn(line, "s") < strcspn(line, " ");
		line += strcspn(line, " ");
		line += strspn(line, " ");
	}
	snprintf(survey->name, sizeof survey->name, "%s", line);
}

// The file engine's own mappings are private ones of a deleted file, so no such file is counted.
static bool take_line(char *line, void *context)
{
	struct survey *survey = context;
	uint64_t kib = strtoull(line + strcspn(line, " "), NULL, 10);
	if (line[strcspn(line, "-:")] == '-')
		begin_mapping(survey, line);
	else if (survey->is_shared && starts_with(line, "Rss:") && kib &&
		 is_shared_memory(survey->name))
		count_mapping(survey, KIND_SHARED, kib);
	else if (starts_with(line, "Locked:"))
		count_mapping(survey, KIND_LOCKED, kib);
	else if (starts_with(line, "Anonymous:") && survey->name[0] == '/' &&
		 !strstr(survey->name, deleted))
		count_mapping(survey, KIND_CHANGED, kib);
	return false;
}

static void survey_process(struct survey *survey, int pid)
{
	char path[32];
	snprintf(path, sizeof path, "/proc/%d/smaps", pid);
	*survey = (struct survey){0};
	procfs_search(path, '\n', take_line, survey);
}

static void add_amount(struct text *out, uint64_t pages)
{
	text_add(out, "%s is in ", figure_bytes((double)pages * MOSAIC_PAGE_BYTES).text);
}

static void add_process(struct text *out, const struct usage_holder *holder)
{
	text_escape(out, holder->name, TEXT_TERMINAL);
	text_add(out, " (process %d)", holder->pid);
}

// Names a file of a tmpfs, or a memfd, and says what to do about it.
static void add_ram_file(struct text *out, const char *name)
{
	char shown[RAM_FILE_NAME_BYTES];
	const char *end = strstr(name, deleted) ?: name + strlen(name);
	snprintf(shown, sizeof shown, "%.*s", (int)(end - name), name);
	bool is_memfd = starts_with(shown, memfd);
	text_add(out, is_memfd ? "the memfd " : "the file ");
	text_escape(out, shown + (is_memfd ? strlen(memfd) : 0), TEXT_TERMINAL);
	text_add(out, is_memfd ? ": have the program use a file on a disk instead"
			       : ", whose folder is in RAM: put it in a folder on a disk");
}

static void describe_files(struct text *out, const struct usage *usage,
			   const struct ram_files *files)
{
	const struct ram_file *largest = ram_files_largest(files);
	if (largest->pages >= usage->file_pages / 2) {
		add_amount(out, largest->pages);
	} else {
		add_amount(out, usage->file_pages);
		text_add(out, "%zu files, such as ", files->count);
	}
	add_ram_file(out, largest->name);
}

static void describe_shared(struct text *out, const struct usage *usage)
{
	struct survey survey;
	survey_process(&survey, usage->most_shared.pid);
	const char *name = survey.kinds[KIND_SHARED].largest_name;
	add_amount(out, usage->shared_pages);
	text_add(out, "shared memory of ");
	add_process(out, &usage->most_shared);
	if (is_nameless(name)) {
		text_add(out, ": have the program share a file on a disk instead");
		return;
	}
	text_add(out, ", above all in ");
	add_ram_file(out, name);
}

// A process with little managed memory is no member either, so its mappings are looked at first.
static void describe_anonymous(struct text *out, const struct usage_holder *holder)
{
	struct survey survey;
	survey_process(&survey, holder->pid);
	add_amount(out, holder->pages);
	uint64_t half_kib = holder->pages * (MOSAIC_PAGE_BYTES / 1024) / 2;
	if (survey.kinds[KIND_LOCKED].kib >= half_kib) {
		text_add(out, "memory that ");
		add_process(out, holder);
		text_add(out, " has locked: turn off the program's use of mlock");
	} else if (survey.kinds[KIND_CHANGED].kib >= half_kib) {
		text_add(out, "pages that ");
		add_process(out, holder);
		text_add(out, " has changed in a private mapping of the file ");
		text_escape(out, survey.kinds[KIND_CHANGED].largest_name, TEXT_TERMINAL);
		text_add(out, ": have the program read the file instead");
	} else if (!holder->is_member) {
		add_process(out, holder);
		text_add(out, ", which runs unmanaged: use a dynamically linked build, and keep "
			      "LD_PRELOAD and MOSAIC_POOL in its environment");
	} else {
		text_add(out, "mappings of ");
		add_process(out, holder);
		text_add(out,
			 " that Mosaic does not manage, such as those made by inline assembly: "
			 "leave room for them in the memory limit");
	}
}

void cause_describe(struct text *out, const struct usage *usage, const struct ram_files *files)
{
	const struct usage_holder *holder = &usage->most_anonymous;
	// A file that is mapped is among the shared pages too, and has a name.
	if (usage->file_pages > holder->pages && usage->file_pages >= usage->shared_pages / 2) {
		describe_files(out, usage, files);
	} else if (usage->shared_pages > holder->pages) {
		describe_shared(out, usage);
	} else if (holder->pages < usage->pinned_pages / NOTABLE_SHARE) {
		text_add(out, "it is spread over %u processes: run fewer at once",
			 usage->processes);
	} else {
		describe_anonymous(out, holder);
	}
}
