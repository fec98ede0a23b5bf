// Loaded objects: their static arrays, and dlopen.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"
#include "space/span.h"

#include <link.h>
#include <string.h>

// The start of .bss holds the C library's own variables, which a forked child uses unaided.
enum { SKIPPED_BYTES = 64 << 10, MIN_ARRAY_BYTES = 256 << 10 };

static bool segment_has(const struct dl_phdr_info *object, const ElfW(Phdr) * segment,
			const void *address)
{
	return segment->p_type == PT_LOAD &&
	       (uintptr_t)address - object->dlpi_addr - segment->p_vaddr < segment->p_memsz;
}

static int manage_object(struct dl_phdr_info *object, size_t size, void *own_data)
{
	(void)size;
	for (int i = 0; i < object->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
		if (segment->p_type != PT_LOAD || segment->p_flags != (PF_R | PF_W) ||
		    segment->p_memsz < segment->p_filesz + SKIPPED_BYTES + MIN_ARRAY_BYTES ||
		    segment_has(object, segment, own_data))
			continue;
		uintptr_t base = object->dlpi_addr + segment->p_vaddr;
		uintptr_t start = (base + segment->p_filesz + SKIPPED_BYTES) & -PAGE;
		engine_manage(start, base + segment->p_memsz - start);
	}
	return 0;
}

void shim_manage_static_arrays(void)
{
	static char own_data;
	shim_each_object(manage_object, &own_data);
}

struct search {
	const void *caller;
	bool uses_runpath;
	bool past_program;
};

// Whether an object's search path would count for the caller, and not for the shim.
static int has_own_path(struct dl_phdr_info *object, size_t size, void *argument)
{
	(void)size;
	struct search *search = argument;
	bool is_caller = false, is_library = search->past_program;
	const ElfW(Dyn) *entry = NULL;
	search->past_program = true;
	for (int i = 0; i < object->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
		is_caller |= segment_has(object, segment, search->caller);
		if (segment->p_type == PT_DYNAMIC)
			entry = (const ElfW(Dyn) *)(object->dlpi_addr + segment->p_vaddr);
	}
	for (; entry && entry->d_tag != DT_NULL; entry++) {
		if ((entry->d_tag == DT_RPATH && is_library) ||
		    (entry->d_tag == DT_RUNPATH && is_caller && search->uses_runpath))
			return true;
	}
	return false;
}

static void *open_and_manage(const char *path, int flags)
{
	void *handle = NEXT(dlopen)(path, flags);
	if (handle)
		shim_manage_static_arrays();
	return handle;
}

// glibc searches by who called dlopen. Where that matters, it must see the caller's own return
// address, and the new object's arrays wait for a later call.
__attribute__((used)) static __typeof__(&dlopen) choose_dlopen(const char *path, int flags,
							       long unused, const void *caller)
{
	(void)unused;
	if (flags & RTLD_DEEPBIND)
		shim_redirect_glibc();
	struct search search = {caller, path && !strchr(path, '/'), false};
	if (!path || strchr(path, '$') || shim_each_object(has_own_path, &search))
		return NEXT(dlopen);
	return open_and_manage;
}
INTERPOSE_BY_JUMP(dlopen, choose_dlopen);
