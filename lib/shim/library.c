// Following the objects that the loader maps, to manage their large static arrays, and to notice Go
// and the runtimes that limit themselves.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/runtime_hooks.h"
#include "shim/shim.h"
#include "space/span.h"

#include <link.h>
#include <stdatomic.h>

enum {
	// The start of .bss holds the C library's own variables, which a forked child uses before
	// it has an engine.
	BSS_SKIPPED_BYTES = 64 << 10,
	// Less .bss than this is too little to page to be worth a range.
	MIN_ARRAY_BYTES = 256 << 10,
};

// Whether dlopen has been called since the last shim_after_dlopen.
static atomic_bool dlopen_pending;

// Whether any object's .bss has been given to the engine.
static atomic_bool manages_arrays;

// Returns whether `segment` has the ELF note "Go". Go's runtime makes its own system calls.
static bool is_go(const struct dl_phdr_info *object, const ElfW(Phdr) * segment)
{
	const char *at = (const char *)(object->dlpi_addr + segment->p_vaddr),
		   *end = at + segment->p_memsz;
	const size_t step = segment->p_align == 8 ? 8 : 4;
	for (const ElfW(Nhdr) * note; segment->p_type == PT_NOTE && at + sizeof *note + 4 <= end;) {
		note = (const ElfW(Nhdr) *)at;
		if (note->n_namesz <= 4 && symbols_same_name(at + sizeof *note, "Go"))
			return true;
		at += ((sizeof *note + note->n_namesz + step - 1) & -step) +
		      ((note->n_descsz + step - 1) & -step);
	}
	return false;
}

// Manages the .bss of `object` if it is large, unless `object` is the shim itself.
static void note_object(const struct dl_phdr_info *object)
{
	for (int i = 0; i < object->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
		if (is_go(object, segment))
			engine_expect_raw_mmap();
		if (segment->p_type != PT_LOAD || segment->p_flags != (PF_R | PF_W) ||
		    segment->p_memsz < segment->p_filesz + BSS_SKIPPED_BYTES + MIN_ARRAY_BYTES ||
		    symbols_object_has(object, &dlopen_pending))
			continue;
		uintptr_t base = object->dlpi_addr + segment->p_vaddr;
		uintptr_t start = (base + segment->p_filesz + BSS_SKIPPED_BYTES) & -PAGE;
		manages_arrays = true;
		engine_manage(start, base + segment->p_memsz - start);
	}
}

// Ends the walk at its first object if nothing has been loaded since the last walk. The loader's
// lock protects `seen_adds`.
static int visit_object(struct dl_phdr_info *object, size_t size, void *has_begun)
{
	(void)size;
	static unsigned long long seen_adds;
	if (!*(bool *)has_begun && object->dlpi_adds == seen_adds)
		return 1;
	*(bool *)has_begun = true;
	seen_adds = object->dlpi_adds;
	note_object(object);
	return 0;
}

void shim_note_libraries(void)
{
	bool any_new = false;
	shim_each_object(visit_object, &any_new);
	if (any_new)
		engine_note_library();
}

// The C library's start files make every object call this, if anyone defines it, just before its
// constructors. So the arrays are managed before a constructor fills them.
INTERPOSE void __gmon_start__(void);
INTERPOSE void __gmon_start__(void)
{
	shim_note_libraries();
	runtime_note_object(__builtin_return_address(0));
}

void shim_after_dlopen(void)
{
	if (dlopen_pending && atomic_exchange(&dlopen_pending, false))
		shim_note_libraries();
}

__attribute__((used)) static void *choose_dlopen(const char *path, int flags)
{
	(void)path;
	if (flags & RTLD_DEEPBIND)
		shim_redirect_glibc();
	dlopen_pending = true;
	return NEXT(dlopen);
}
INTERPOSE_BY_JUMP(dlopen, choose_dlopen);

// The loader unmaps by its own system calls. A running engine notices that, but the record that is
// kept until one starts would go stale.
INTERPOSE int dlclose(void *handle)
{
	if (manages_arrays)
		engine_start_on_demand();
	return NEXT(dlclose)(handle);
}
