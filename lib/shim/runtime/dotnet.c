// .NET, whose heap may take three quarters of a cgroup's limit and has no ceiling outside one. Its
// host passes the settings of runtimeconfig.json to coreclr_initialize, whose wrapper adds to them.
#include "host/amount.h"
#include "shim/interpose.h"
#include "shim/runtime/runtime.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DEFAULT_HEAP_PERCENT = 75, MAX_ADDED = 2 };

// The collector compacts the whole heap once the cgroup is this full. The default is 90, and this
// is a little below the old ceiling, so that the collector works as hard as it did near that.
static const char high_memory_percent[] = "70";

// The settings of a runtime: each of `keys` has its value at the same index of `values`.
struct properties {
	int count;
	const char **keys, **values;
};

// Returns whether the name of a variable or a property is that of a collector's setting which
// starts with `word`.
static bool is_setting(const char *name, const char *word)
{
	static const char *const prefixes[] = {"DOTNET_GC", "COMPlus_GC", "System.GC.GC",
					       "System.GC.", "GC"};
	for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++) {
		size_t length = strlen(prefixes[i]);
		if (strncmp(name, prefixes[i], length) == 0 &&
		    strncmp(name + length, word, strlen(word)) == 0)
			return true;
	}
	return false;
}

// Returns the variable, with its value, or else the property by which the user has given a setting
// that starts with `word`. Returns NULL if there is none.
static const char *find_setting(const struct properties *properties, const char *word)
{
	for (char **entry = environ; entry && *entry; entry++) {
		if (is_setting(*entry, word))
			return *entry;
	}
	for (int i = 0; i < properties->count; i++) {
		if (is_setting(properties->keys[i], word))
			return properties->keys[i];
	}
	return NULL;
}

static struct share_ceiling choose_ceiling(const struct properties *properties,
					   const struct runtime_room *room)
{
	struct share_ceiling ceiling = {.bytes = room->visible_bytes * DEFAULT_HEAP_PERCENT / 100};
	const char *users = find_setting(properties, "HeapHardLimit")
				    ?: find_setting(properties, "TotalPhysicalMemory");
	// With large pages, the collector takes memory for its whole ceiling as it starts.
	const char *large_pages = find_setting(properties, "LargePages");
	if (users)
		runtime_blame(&ceiling, SHARE_CEILING_USER, users, SIZE_MAX);
	else if (!room->in_cgroup)
		ceiling = (struct share_ceiling){.cause = SHARE_CEILING_NONE};
	else if (room->keep)
		ceiling.cause = SHARE_CEILING_KEPT;
	else if (large_pages)
		runtime_blame(&ceiling, SHARE_CEILING_FIXED, large_pages, SIZE_MAX);
	else if (runtime_address_space_is_limited())
		runtime_blame(&ceiling, SHARE_CEILING_FIXED, "ulimit -v", SIZE_MAX);
	else if (room->ceiling_bytes <= ceiling.bytes)
		ceiling.cause = SHARE_CEILING_FIXED;
	else
		ceiling = (struct share_ceiling){.cause = SHARE_CEILING_RAISED,
						 .bytes = room->ceiling_bytes};
	return ceiling;
}

static void add(struct properties *properties, const char *key, const char *value)
{
	properties->keys[properties->count] = key;
	properties->values[properties->count++] = value;
}

// Points `properties` to a copy that has a ceiling of `bytes`. The runtime may keep the copy, so it
// is never freed. Returns false if there is no memory.
static bool add_ceiling(struct properties *properties, uint64_t bytes)
{
	static char ceiling[32];
	static const char **both;
	size_t most = (size_t)properties->count + MAX_ADDED;
	both = calloc(2 * most, sizeof *both);
	if (!both)
		return false;
	struct properties copy = {0, both, both + most};
	for (int i = 0; i < properties->count; i++)
		add(&copy, properties->keys[i], properties->values[i]);
	snprintf(ceiling, sizeof ceiling, "%" PRIu64, bytes);
	add(&copy, "System.GC.HeapHardLimit", ceiling);
	if (!find_setting(properties, "HighMem"))
		add(&copy, "System.GC.HighMemoryPercent", high_memory_percent);
	*properties = copy;
	return true;
}

static int initialize(const char *path, const char *name, int count, const char **keys,
		      const char **values, void **host, unsigned *domain)
{
	struct properties properties = {count, keys, values};
	struct runtime_room room;
	if (count >= 0 && runtime_find_room(&room)) {
		struct share_ceiling ceiling = choose_ceiling(&properties, &room);
		if (ceiling.cause != SHARE_CEILING_RAISED ||
		    add_ceiling(&properties, ceiling.bytes))
			runtime_record(SHARE_RUNTIME_DOTNET, &ceiling);
	}
	return ((__typeof__(&initialize))dotnet_entry.original)(
		path, name, properties.count, properties.keys, properties.values, host, domain);
}

struct runtime_entry dotnet_entry = {"coreclr_initialize", initialize, NULL};

void dotnet_note_object(const struct dl_phdr_info *object)
{
	void *entry = symbols_in_object(object, dotnet_entry.name);
	if (entry) {
		dotnet_entry.original = entry;
	} else if (symbols_in_object(object, "DotNetRuntimeInfo") ||
		   symbols_in_object(object, "DotNetRuntimeDebugHeader")) {
		// A program with the runtime linked into it exports one of these for debuggers.
		struct share_ceiling ceiling = {0};
		runtime_blame(&ceiling, SHARE_CEILING_FIXED, "a single-file or native build",
			      SIZE_MAX);
		runtime_record(SHARE_RUNTIME_DOTNET, &ceiling);
	}
}
