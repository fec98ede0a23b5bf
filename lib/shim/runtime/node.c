// Node. V8 calls a NearHeapLimitCallback when the heap is about to fail at its ceiling, and takes
// the result as the new one. So a program that fits runs exactly as it did.
//
// --max-old-space-size would do worse: V8 lets a heap with a higher ceiling grow further between
// collections, and the flag overrides the resourceLimits that a program gives its workers.
#include "host/amount.h"
#include "host/procfs.h"
#include "os/environment.h"
#include "shim/interpose.h"
#include "shim/runtime/runtime.h"
#include "shim/runtime_hooks.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
	// V8 tries a failed allocation once more after the callback, and no object is larger.
	STEP_MIB = 1024,
	// V8 commits its heap in pages of 256 KiB. Node's remapping of its own code, which may come
	// before V8 is initialised, is in units of 2 MiB.
	MAX_HEAP_PAGE_BYTES = 1 << 20,
};

typedef size_t near_limit_callback(void *data, size_t current_bytes, size_t initial_bytes);

static void *(*current_isolate)(void);
static void (*add_callback)(void *isolate, near_limit_callback *callback, void *data);
static atomic_bool has_callback;

// The flags that may have set the ceiling, each with its value. The program's own arguments are
// read too, since only Node knows where its flags end.
enum { MAX_FLAGS = 8 };
static struct share_ceiling flags[MAX_FLAGS];
static unsigned flag_count;

// Returns what follows the flag `name` in `word`, or NULL. V8 takes one dash or two, and _ for -.
static const char *after_flag(const char *word, const char *name)
{
	if (*word != '-')
		return NULL;
	for (word += strspn(word, "-"); *name; name++, word++) {
		if (*name != (*word == '_' ? '-' : *word))
			return NULL;
	}
	return word;
}

static void note_word(const char *word, size_t length)
{
	const char *rest = after_flag(word, "max-old-space-size");
	if (!rest && !after_flag(word, "max-heap-size"))
		return;
	uint64_t bytes = rest && *rest == '=' ? strtoull(rest + 1, NULL, 10) * MIB : 0;
	// Nested scripts each append their flag to NODE_OPTIONS, and that is read more than once.
	for (unsigned i = 0; i < MIN(flag_count, MAX_FLAGS); i++) {
		if (flags[i].bytes == bytes)
			return;
	}
	struct share_ceiling *flag = &flags[flag_count++ % MAX_FLAGS];
	runtime_blame(flag, SHARE_CEILING_USER, word, length);
	flag->bytes = bytes;
}

static bool note_argument(char *argument, void *unused)
{
	(void)unused;
	note_word(argument, SIZE_MAX);
	return false;
}

static void note_variable(void)
{
	const char *at = environment_get(environ, "NODE_OPTIONS") ?: "";
	for (size_t length; *(at += strspn(at, " \"")); at += length) {
		length = strcspn(at, " \"");
		note_word(at, length);
	}
}

// Returns the flag that has set the ceiling to `initial_bytes`, or NULL. One that names another
// size was meant for the program, or for its children.
static const struct share_ceiling *find_users_flag(size_t initial_bytes)
{
	for (unsigned i = 0; i < MIN(flag_count, MAX_FLAGS); i++) {
		if (!flags[i].bytes || flags[i].bytes == initial_bytes)
			return &flags[i];
	}
	return NULL;
}

static size_t near_limit(void *data, size_t current_bytes, size_t initial_bytes)
{
	(void)data;
	struct runtime_room room;
	if (!runtime_find_room(&room))
		return current_bytes;
	// By now the variable also has what --env-file gave it.
	if (current_bytes == initial_bytes)
		note_variable();
	const struct share_ceiling *flag = find_users_flag(initial_bytes);
	if (!flag && !room.keep && current_bytes < room.ceiling_bytes)
		return MIN(current_bytes + STEP_MIB * MIB, room.ceiling_bytes);

	struct share_ceiling ceiling = {.cause = room.keep ? SHARE_CEILING_KEPT
						 : current_bytes > initial_bytes
							 ? SHARE_CEILING_RAISED
							 : SHARE_CEILING_FIXED};
	if (flag)
		ceiling = *flag;
	ceiling.bytes = current_bytes;
	runtime_record(SHARE_RUNTIME_NODE, &ceiling);
	runtime_report_exhausted(SHARE_RUNTIME_NODE);
	return current_bytes;
}

// Node calls V8 directly, so the first that the shim sees of an isolate is the mprotect by which
// its heap gets a page. V8 uses only the last callback that was added, so any of Node's own wins.
static int mprotect_of_node(void *start, size_t bytes, int protection)
{
	if (!has_callback && protection == (PROT_READ | PROT_WRITE) &&
	    bytes <= MAX_HEAP_PAGE_BYTES && os_syscall(SYS_gettid) == getpid()) {
		void *isolate = current_isolate();
		if (isolate && !atomic_exchange(&has_callback, true))
			add_callback(isolate, near_limit, NULL);
	}
	return FIRST(mprotect)(start, bytes, protection);
}

// Node prints an uncaught error through stdio, whose own calls of write the shim does not see.
static size_t fwrite_of_node(const void *text, size_t size, size_t count, FILE *stream)
{
	if (stream == stderr)
		runtime_note_output(STDERR_FILENO, text, size * count);
	return FIRST(fwrite)(text, size, count, stream);
}

void node_note_object(const struct dl_phdr_info *object)
{
	if (current_isolate || !symbols_in_object(object, "_ZN4node5StartEiPPc"))
		return;
	current_isolate = symbols_in_object(object, "_ZN2v87Isolate13TryGetCurrentEv");
	add_callback =
		symbols_in_object(object, "_ZN2v87Isolate24AddNearHeapLimitCallbackEPFmPvmmES1_");
	if (!current_isolate || !add_callback)
		return;
	// Setting process.title overwrites the arguments, and the program may change the variable.
	procfs_search("/proc/self/cmdline", '\0', note_argument, NULL);
	note_variable();
	symbols_rebind(object, "mprotect", mprotect_of_node);
	symbols_rebind(object, "fwrite", fwrite_of_node);
	// A worker's callback is Node's own, which ends the worker.
	runtime_record(SHARE_RUNTIME_NODE_WORKER,
		       &(struct share_ceiling){.cause = SHARE_CEILING_FIXED});
}
