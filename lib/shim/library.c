// Loaded objects: their static arrays, and dlopen.
#include "engine/engine.h"
#include "shim/interpose.h"
#include "shim/shim.h"
#include "space/span.h"

#include <link.h>
#include <stdatomic.h>

// The start of .bss holds the C library's own variables, which a forked child uses unaided.
enum { SKIPPED_BYTES = 64 << 10, MIN_ARRAY_BYTES = 256 << 10 };

static bool segment_has(const struct dl_phdr_info *object, const ElfW(Phdr) * segment,
			const void *address)
{
	return segment->p_type == PT_LOAD &&
	       (uintptr_t)address - object->dlpi_addr - segment->p_vaddr < segment->p_memsz;
}

// Whether dlopen has been called since the last look at the loaded objects.
static atomic_bool opening;
static atomic_bool any_arrays;

// Go's runtime makes its own system calls. Its linker leaves a note by that name.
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

static void manage_arrays(const struct dl_phdr_info *object)
{
	for (int i = 0; i < object->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
		if (is_go(object, segment))
			engine_expect_raw_mmap();
		if (segment->p_type != PT_LOAD || segment->p_flags != (PF_R | PF_W) ||
		    segment->p_memsz < segment->p_filesz + SKIPPED_BYTES + MIN_ARRAY_BYTES ||
		    segment_has(object, segment, &opening))
			continue;
		uintptr_t base = object->dlpi_addr + segment->p_vaddr;
		uintptr_t start = (base + segment->p_filesz + SKIPPED_BYTES) & -PAGE;
		any_arrays = true;
		engine_manage(start, base + segment->p_memsz - start);
	}
}

// The loader's lock covers `seen_adds`.
static int visit_object(struct dl_phdr_info *object, size_t size, void *has_begun)
{
	(void)size;
	static unsigned long long seen_adds;
	if (!*(bool *)has_begun && object->dlpi_adds == seen_adds)
		return 1;
	*(bool *)has_begun = true;
	seen_adds = object->dlpi_adds;
	manage_arrays(object);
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
// constructors. So what those do to their arrays is done to managed memory.
INTERPOSE void __gmon_start__(void);
INTERPOSE void __gmon_start__(void)
{
	shim_note_libraries();
}

void shim_after_dlopen(void)
{
	if (opening && atomic_exchange(&opening, false))
		shim_note_libraries();
}

__attribute__((used)) static void *choose_dlopen(const char *path, int flags)
{
	(void)path;
	if (flags & RTLD_DEEPBIND)
		shim_redirect_glibc();
	opening = true;
	return NEXT(dlopen);
}
INTERPOSE_BY_JUMP(dlopen, choose_dlopen);

// Only a running engine hears of what the loader unmaps.
INTERPOSE int dlclose(void *handle)
{
	if (any_arrays)
		engine_start_on_demand();
	return NEXT(dlclose)(handle);
}
