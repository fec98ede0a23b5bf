// Recognising a runtime as it is loaded, and giving the callers of its entry point the wrapper.
//
// The shim does not export the entry points itself, because a program may look one up to learn
// whether the runtime is there.
#include "shim/interpose.h"
#include "shim/runtime/runtime.h"
#include "shim/runtime_hooks.h"
#include "shim/shim.h"

#include <dlfcn.h>

static struct runtime_entry *const entries[] = {&jvm_entry, &dotnet_entry};

enum { ENTRIES = sizeof entries / sizeof(void *) };

static int visit_object(struct dl_phdr_info *object, size_t size, void *code)
{
	(void)size;
	if (!symbols_object_has(object, code))
		return 0;
	// A runtime's constructors run before those of any object that is linked with it.
	for (int i = 0; i < ENTRIES; i++) {
		if (entries[i]->original)
			symbols_rebind(object, entries[i]->name, entries[i]->wrapper);
	}
	jvm_note_object(object);
	node_note_object(object);
	dotnet_note_object(object);
	duckdb_note_object(object);
	return 1;
}

void runtime_note_object(const void *code)
{
	shim_each_object(visit_object, (void *)code);
}

// Returns the entry point `name` if its runtime is loaded, or NULL.
static const struct runtime_entry *find_entry(const char *name)
{
	for (int i = 0; i < ENTRIES; i++) {
		if (entries[i]->original && symbols_same_name(name, entries[i]->name))
			return entries[i];
	}
	return NULL;
}

static void *dlsym_wrapper(void *handle, const char *name)
{
	(void)handle;
	return find_entry(name)->wrapper;
}

void *runtime_choose_dlsym(void *handle, const char *name)
{
	const struct runtime_entry *entry = find_entry(name);
	return entry && handle != RTLD_NEXT && NEXT(dlsym)(handle, name) == entry->original
		       ? dlsym_wrapper
		       : NULL;
}
