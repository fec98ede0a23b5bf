#include "engine/file/fork.h"

#include "os/memory.h"

#include <errno.h>
#include <sys/mman.h>

enum { NOT_INHERITED = RANGE_DONT_FORK | RANGE_WIPE_ON_FORK };

// The backing files, /proc, the swap folder and the ToC log.
enum { MOST_DESCRIPTORS = BACKING_FILES + 3 };

void file_fork_begin(struct file_fork *fork, bool with_socket)
{
	*fork = (struct file_fork){.handover.socket = -EPERM};
	if (with_socket)
		handover_open(&fork->handover, 0, -1);
}

static size_t list_descriptors(struct file_memory *memory, int *log, int *fds_at[MOST_DESCRIPTORS])
{
	size_t count = 0;
	fds_at[count++] = &memory->proc;
	fds_at[count++] = &memory->backing.folder;
	if (*log >= 0)
		fds_at[count++] = log;
	for (struct backing_file *file = memory->backing.files;
	     file < memory->backing.files + BACKING_FILES; file++) {
		if (file->open && file->fd >= 0)
			fds_at[count++] = &file->fd;
	}
	return count;
}

// Gives MADV_DOFORK to the extents that the child should have. Adds their offsets in the own file
// to `lent`, unless that is NULL.
static int inherit_extents(const struct file_memory *memory, struct ranges *lent)
{
	FOR_EACH_RANGE(range, memory, everywhere) {
		FOR_EACH_PART(part, &memory->extents, range.span) {
			if (part.file == NO_FILE || range.attributes & NOT_INHERITED)
				continue;
			// Inline assembly may have unmapped some of it since the listing.
			long error = advise_span(part.span, MADV_DOFORK);
			if (error == -ENOMEM &&
			    !memory_is_mapped(address_of(part.span.first), span_bytes(part.span)))
				error = 0;
			if (!error && lent && part.file == memory->backing.own)
				error = ranges_set(lent, extent_offsets(&part, part.span), 0);
			if (error)
				return (int)error;
		}
	}
	return 0;
}

int file_fork_inherit_extents(const struct file_memory *memory)
{
	return inherit_extents(memory, NULL);
}

static int lend(struct file_fork *fork, struct file_memory *memory, struct vmas *vmas)
{
	struct ranges lent = {0};
	struct backing *backing = &memory->backing;
	leases_collect(&backing->leases);
	int error = 0;
	if (memory->extents.count || memory->unreleased_pages)
		error = vmas_read(vmas, memory, false) ?: inherit_extents(memory, &lent);
	bool may_publish = backing->own != NO_FILE &&
			   locations_use_file(&memory->space.locations, backing->own);
	if (!error && (lent.count || may_publish))
		error = leases_grant(&backing->leases, &lent, &fork->lease);
	ranges_finish(&lent);
	return error;
}

void file_fork_prepare(struct file_fork *fork, struct file_memory *memory, struct vmas *vmas,
		       int *log)
{
	canary_check(&memory->canary, memory->extents.count);
	bool has_file = sharing_wants_file(&memory->space) &&
			!backing_open_own(&memory->backing, memory->proc);
	sharing_before_fork(&memory->sharing, &memory->space,
			    has_file ? memory->backing.own : LOCATION_NO_FILE, os_now_ns());
	fork->error = lend(fork, memory, vmas);
	int *fds_at[MOST_DESCRIPTORS];
	handover_send(&fork->handover, memory->member->wakeup_socket, fds_at,
		      list_descriptors(memory, log, fds_at));
}

static void set_dontfork(const struct extents *extents)
{
	for (size_t i = 0; i < extents->count; i++)
		advise_span(extents->all[i].span, MADV_DONTFORK);
}

void file_fork_end_in_parent(const struct file_fork *fork, struct file_memory *memory)
{
	canary_reset(&memory->canary);
	lease_unmap(fork->lease);
	set_dontfork(&memory->extents);
}

// The page records still name the parent's frames, so they are left alone until the child has
// joined the pool.
void file_fork_end_in_child(struct file_fork *fork, struct file_memory *memory)
{
	canary_reset(&memory->canary);
	FOR_EACH_RANGE(range, memory, everywhere) {
		if ((range.attributes & NOT_INHERITED) != RANGE_WIPE_ON_FORK)
			continue;
		FOR_EACH_PART(part, &memory->extents, range.span) {
			if (part.file != NO_FILE &&
			    os_failed(map_anonymous(address_of(part.span.first),
						    span_bytes(part.span),
						    range.attributes & ~RANGE_LOCKED, MAP_FIXED)))
				fork->error = -ENOMEM;
		}
		extents_set(&memory->extents, (struct extent){range.span, .file = NO_FILE});
	}
	set_dontfork(&memory->extents);
}

bool file_fork_receive(const struct file_fork *fork, struct file_memory *memory, int *log)
{
	int *fds_at[MOST_DESCRIPTORS];
	size_t count = list_descriptors(memory, log, fds_at);
	bool came = !handover_receive(&fork->handover, fds_at, count);
	handover_close(&fork->handover);
	for (size_t i = 0; i < count && !came; i++)
		*fds_at[i] = -1;
	backing_after_fork(&memory->backing, fork->lease);
	return came;
}
