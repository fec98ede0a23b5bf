// A process's managed memory: what is known of it, and where its bytes lie.
//
// All of it is anonymous at first, and so behaves and costs as it does natively. Only when pages
// must be parked or evicted is it *settled*: copied to the backing file and mapped from there.
#ifndef ENGINE_FILE_MEMORY_H
#define ENGINE_FILE_MEMORY_H

#include "engine/file/disk/backing.h"
#include "engine/file/pagemap.h"
#include "engine/file/windows.h"
#include "observe/curve.h"
#include "os/sys.h"
#include "space/page.h"

// Memory that may be executed is paged like any other. RANGE_IMMOVABLE is what cannot be a window.
enum { RANGE_ACCESS = RANGE_READ_ONLY | RANGE_NO_ACCESS | RANGE_EXECUTABLE };

// Stacks and static arrays are unmapped without the shim, and what comes to lie there next must not
// be taken over: its owner may discard or move it unheard. So memory that was *adopted* carries a
// mark in the kernel, MADV_RANDOM, which no new mapping has.
enum { RANGE_ADOPTED = 1 << 16 };

struct file_memory {
	struct space space;
	struct windows windows;
	struct backing backing;
	struct pagemap pagemap;
	struct curve curve;
	int proc;
	uint64_t abandoned; // pages of windows that have gone since the last survey
	bool doubted;	    // the kernel's mappings may differ from these records
};

// The inverse of access_attributes.
int access_protection(unsigned attributes);

// These change only the records.
void memory_manage(struct file_memory *memory, struct span span, unsigned attributes);
void memory_describe(struct file_memory *memory, struct span span, unsigned set, unsigned clear);
void memory_clear_pages(struct file_memory *memory, struct span span);
void memory_empty(struct file_memory *memory, struct span span); // anonymous, and with no pages
void memory_forget(struct file_memory *memory, struct span span);

// Maps anonymous zeros for a range with these attributes. `flags` says how to take the address.
// Returns what mmap does.
long map_anonymous(uintptr_t start, size_t bytes, unsigned attributes, int flags);

// Puts anonymous zeros in the place of managed memory. Returns 0 or a negative errno.
int memory_renew(struct file_memory *memory, struct span span);

// Mappings are made aside, with no access, and then take the place of others in one step. So no
// thread ever finds one half made, and a failure changes nothing. They return what mmap does.
long memory_stage(const struct file_memory *memory, const struct file_window *window);
long memory_install(struct file_memory *memory, long staged, const struct file_window *window,
		    const struct mapping *like);

// Each managed part of a span in turn. The ranges may change on the way.
#define FOR_EACH_RANGE(range, memory, within)                                                      \
	for (struct range range = ranges_first_in(&(memory)->space.ranges, within);                \
	     !span_empty(range.span);                                                              \
	     range = ranges_first_in(&(memory)->space.ranges,                                      \
				     (struct span){range.span.end, (within).end}))

static inline long advise_span(struct span span, int advice)
{
	return os_syscall(SYS_madvise, address_of(span.first), span_bytes(span), advice);
}

static inline long protect_span(struct span span, int protection)
{
	return os_syscall(SYS_mprotect, address_of(span.first), span_bytes(span), protection);
}

static const struct span everywhere = {0, VPN_LIMIT};

#endif
