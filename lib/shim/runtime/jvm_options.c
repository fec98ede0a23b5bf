#include "shim/runtime/jvm_options.h"

#include "host/amount.h"
#include "os/environment.h"
#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

// Each is the start of an option, without any "-XX:".
static const struct {
	const char *prefix;
	enum jvm_choice choice;
	bool has_size; // a size follows the prefix
} known[] = {
	{"-Xmx", JVM_CHOSE_CEILING, true},
	{"MaxHeapSize=", JVM_CHOSE_CEILING, true},
	{"MaxRAM", JVM_CHOSE_CEILING, false},
	{"MinRAM", JVM_CHOSE_CEILING, false},
	{"DefaultMaxRAMFraction=", JVM_CHOSE_CEILING, false},
	{"ErgoHeapSizeLimit=", JVM_CHOSE_CEILING, true},
	{"+AggressiveHeap", JVM_CHOSE_CEILING, false},
	{"-UseContainerSupport", JVM_CHOSE_CEILING, false},
	// The ceiling bounds these too.
	{"InitialRAM", JVM_CHOSE_OBSTACLE, false},
	{"SoftMaxHeapSize=", JVM_CHOSE_OBSTACLE, false},
	// These heaps are shared memory, huge pages or a file, none of which is paged.
	{"+UseZGC", JVM_CHOSE_OBSTACLE, false},
	{"+UseLargePages", JVM_CHOSE_OBSTACLE, false},
	{"AllocateHeapAt=", JVM_CHOSE_OBSTACLE, false},
	// With these, jvm_goal.h could not hold the heap down.
	{"+UseShenandoahGC", JVM_CHOSE_OBSTACLE, false},
	{"+DisableExplicitGC", JVM_CHOSE_OBSTACLE, false},
	{"-Xms", JVM_CHOSE_LEAST, true},
	{"InitialHeapSize=", JVM_CHOSE_LEAST, true},
	{"MinHeapSize=", JVM_CHOSE_LEAST, true},
	// With this, a larger first heap would take that much more RAM.
	{"+AlwaysPreTouch", JVM_CHOSE_LEAST, false},
	{"-Xmn", JVM_CHOSE_YOUNG, true},
	{"NewSize=", JVM_CHOSE_YOUNG, true},
	{"MaxNewSize=", JVM_CHOSE_YOUNG, false},
	{"NewRatio=", JVM_CHOSE_YOUNG, false},
	{"OldSize=", JVM_CHOSE_YOUNG, false},
	{"G1NewSizePercent=", JVM_CHOSE_YOUNG, false},
	{"G1MaxNewSizePercent=", JVM_CHOSE_YOUNG, false},
	{"MaxDirectMemorySize=", JVM_CHOSE_DIRECT, false},
	{"G1HeapRegionSize=", JVM_CHOSE_REGION, false},
	{"G1ExpandByPercentOfAvailable=", JVM_CHOSE_G1_STEP, false},
	{"SoftRefLRUPolicyMSPerMB=", JVM_CHOSE_SOFT_REFERENCES, false},
	{"+UseG1GC", JVM_CHOSE_G1, false},
	{"+UseSerialGC", JVM_CHOSE_OTHER_COLLECTOR, false},
	{"+UseParallel", JVM_CHOSE_OTHER_COLLECTOR, false},
	{"+UseConcMarkSweepGC", JVM_CHOSE_OTHER_COLLECTOR, false},
	{"+UseEpsilonGC", JVM_CHOSE_OTHER_COLLECTOR, false},
};

// Returns what follows `prefix` in `text`, or NULL if `text` does not start with it.
static const char *after(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static uint64_t parse_size(const char *text)
{
	static const char units[] = "kmgt";
	char *rest;
	uint64_t number = strtoull(text, &rest, after(text, "0x") ? 16 : 10);
	const char *unit = *rest ? strchr(units, *rest | ('a' - 'A')) : NULL;
	return unit ? number << 10 * (unit - units + 1) : number;
}

static void note_obstacle(struct jvm_options *options, const char *what)
{
	if (!(options->choices & JVM_CHOSE_CEILING))
		runtime_blame(&options->heap, SHARE_CEILING_FIXED, what, SIZE_MAX);
	options->choices |= JVM_CHOSE_OBSTACLE;
}

static void note_choice(struct jvm_options *options, const char *option, enum jvm_choice choice,
			uint64_t bytes)
{
	// A size outranks a share of the RAM, wherever each is given.
	if (choice == JVM_CHOSE_CEILING && (bytes || !options->heap.bytes)) {
		runtime_blame(&options->heap, SHARE_CEILING_USER, option, SIZE_MAX);
		options->heap.bytes = bytes;
	} else if (choice == JVM_CHOSE_OBSTACLE) {
		note_obstacle(options, option);
	} else if (choice == JVM_CHOSE_LEAST) {
		options->least_bytes = MAX(options->least_bytes, bytes);
	} else if (choice == JVM_CHOSE_YOUNG) {
		options->young_bytes = MAX(options->young_bytes, bytes);
	} else if (choice == JVM_CHOSE_DIRECT) {
		runtime_blame(&options->direct, SHARE_CEILING_USER, option, SIZE_MAX);
	}
	options->choices |= choice;
}

// Maps the regular file `path`, and sets `bytes` to its size. Returns NULL for an empty file or on
// failure. Opening anything else, such as a pipe, could take its contents from the JVM.
static const char *map_file(const char *path, size_t *bytes)
{
	struct stat status;
	if (stat(path, &status) || !S_ISREG(status.st_mode))
		return NULL;
	int fd = (int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
	*bytes = (size_t)status.st_size;
	long text = os_syscall(SYS_mmap, NULL, *bytes, PROT_READ, MAP_PRIVATE, fd, 0);
	os_close(fd);
	return os_failed(text) ? NULL : (const char *)text;
}

static void read_list(struct jvm_options *options, const char *text, size_t bytes, int depth);

// A variable may name a file of options, and that a file of flags.
enum { MAX_FILE_DEPTH = 2 };

// NOLINTNEXTLINE(misc-no-recursion): MAX_FILE_DEPTH bounds it
static void read_option(struct jvm_options *options, const char *option, int depth)
{
	const char *name = after(option, "-XX:") ?: option;
	for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
		const char *value = after(name, known[i].prefix);
		if (value)
			note_choice(options, option, known[i].choice,
				    known[i].has_size ? parse_size(value) : 0);
	}
	const char *path = after(name, "VMOptionsFile=") ?: after(name, "Flags=");
	if (!path || depth == MAX_FILE_DEPTH)
		return;
	size_t bytes;
	const char *text = map_file(path, &bytes);
	if (text) {
		read_list(options, text, bytes, depth + 1);
		os_syscall(SYS_munmap, text, bytes);
	} else {
		note_obstacle(options, option);
	}
}

// Reads options that are separated by white space and may be quoted, as HotSpot's
// Arguments::parse_options_buffer does.
// NOLINTNEXTLINE(misc-no-recursion): MAX_FILE_DEPTH bounds it
static void read_list(struct jvm_options *options, const char *text, size_t bytes, int depth)
{
	char option[PATH_MAX], quote = 0;
	size_t length = 0;
	for (size_t i = 0; i <= bytes; i++) {
		if (i == bytes || (!quote && strchr(" \t\n\v\f\r", text[i]))) {
			option[length] = '\0';
			read_option(options, option, depth);
			length = 0;
		} else if (quote ? text[i] == quote : text[i] == '"' || text[i] == '\'') {
			quote = (char)(quote ? 0 : text[i]);
		} else if (length < sizeof option - 1) {
			option[length++] = text[i];
		}
	}
}

static void read_variable(struct jvm_options *options, const char *name)
{
	const char *value = environment_get(environ, name) ?: "";
	read_list(options, value, strlen(value), 0);
}

// Returns whether `jlink --add-options` has put options in the image of the JVM at `library`. They
// are the resource jdk/internal/vm/options, whose last name no other resource of a JDK has.
static bool image_has_options(const char *library)
{
	// The header of lib/modules, which two tables, the locations and the strings follow.
	struct image_header {
		uint32_t magic, version, flags, resources;
		uint32_t table_length, locations_bytes, strings_bytes;
	};
	static const char name[] = "\0options";
	const char *slash = strrchr(library, '/');
	char path[PATH_MAX];
	snprintf(path, sizeof path, "%.*s/../modules", slash ? (int)(slash - library) : 0, library);
	size_t bytes;
	const char *image = map_file(path, &bytes);
	if (!image)
		return false;
	const struct image_header *header = (const struct image_header *)image;
	size_t strings = sizeof *header + 2 * sizeof(uint32_t) * header->table_length +
			 header->locations_bytes;
	bool found = strings + header->strings_bytes <= bytes &&
		     memmem(image + strings, header->strings_bytes, name, sizeof name);
	os_syscall(SYS_munmap, image, bytes);
	return found;
}

void jvm_options_read(struct jvm_options *options, const struct jni_init_arguments *arguments,
		      const char *library)
{
	*options = (struct jvm_options){0};
	// This is HotSpot's order, in which the last option wins. The launcher has already put
	// JDK_JAVA_OPTIONS and any @file among the arguments.
	if (image_has_options(library))
		note_obstacle(options, "the options of jlink --add-options");
	read_variable(options, "JAVA_TOOL_OPTIONS");
	for (int i = 0; i < arguments->count; i++)
		read_option(options, arguments->options[i].text, 0);
	read_variable(options, "_JAVA_OPTIONS");
	if (runtime_address_space_is_limited())
		note_obstacle(options, "ulimit -v");
}
