#include "engine/file/snapshot.h"

#include "share/say.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum { NOT_INHERITED = RANGE_DONT_FORK | RANGE_WIPE_ON_FORK };
enum { MOST_DESCRIPTORS = BACKING_FILES + 3 };

static long faults_so_far(void)
{
	struct rusage usage = {0};
	os_syscall(SYS_getrusage, RUSAGE_THREAD, &usage);
	return usage.ru_minflt;
}

void canary_check(struct canary *canary, const struct windows *windows)
{
	bool excused = canary->excused || !canary->page;
	if (!windows->count || !(canary->page = canary->page ?: os_map(PAGE)))
		return;
	// Whatever else could make it fault is over once the page has been read.
	char value = *canary->page;
	long before = faults_so_far();
	*canary->page = (char)(value | 1);
	if (faults_so_far() != before && !excused)
		say_warning(
			WARN_RAW_FORK, "it forked by a raw system call, which cannot be followed",
			0,
			"such a child gets SIGSEGV if it uses the heap before an exec; use fork()");
	canary->excused = false;
}

void snapshot_begin(struct snapshot *snapshot, bool with_socket)
{
	*snapshot = (struct snapshot){.socket = -1};
	if (!with_socket)
		return;
	os_random(&snapshot->nonce, sizeof snapshot->nonce);
	snapshot->socket = socket_bind_anywhere(snapshot->name);
	struct rlimit limit = {0};
	if (snapshot->socket != -EMFILE ||
	    os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit))
		return;
	// fork itself needs no free descriptor.
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE,
		   (&(struct rlimit){limit.rlim_max, limit.rlim_max}));
	snapshot->socket = socket_bind_anywhere(snapshot->name);
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, &limit);
}

static size_t list_descriptors(struct file_memory *memory, int *log, int *places[MOST_DESCRIPTORS])
{
	size_t count = 0;
	places[count++] = &memory->proc;
	places[count++] = &memory->backing.folder;
	if (*log >= 0)
		places[count++] = log;
	for (struct backing_file *file = memory->backing.files;
	     file < memory->backing.files + BACKING_FILES; file++) {
		if (file->open && file->fd >= 0)
			places[count++] = &file->fd;
	}
	return count;
}

static int freeze(struct file_memory *memory, struct span span, const struct mapping *mapping)
{
	struct file_window window = windows_at(&memory->windows, span);
	// With no hold, inline assembly may have unmapped part of it since the survey.
	if (window.frozen) {
		long result = advise_span(span, MADV_DOFORK);
		return result == -ENOMEM ? 0 : (int)result;
	}
	window.frozen = true;
	struct mapping like = *mapping;
	like.not_forked = false;
	long result = memory_install(memory, memory_stage(memory, &window), &window, &like);
	return os_failed(result) ? (int)result : 0;
}

static int freeze_all(struct file_memory *memory, struct survey *survey, struct ranges *lent)
{
	int error = survey_take(survey, memory, true);
	for (size_t i = 0; i < survey->count && !error; i++) {
		const struct mapping *mapping = &survey->all[i];
		struct span span = span_of(mapping->start, mapping->end - mapping->start);
		FOR_EACH_RANGE(range, memory, span) {
			struct file_window window = windows_at(&memory->windows, range.span);
			if (error || window.file == NO_FILE || range.attributes & NOT_INHERITED)
				continue;
			error = freeze(memory, range.span, mapping);
			if (!error && window.file == memory->backing.own)
				error = ranges_set(lent, window_places(&window, range.span), 0);
		}
	}
	return error;
}

void snapshot_freeze(struct snapshot *snapshot, struct file_memory *memory, struct survey *survey)
{
	if (!memory->windows.count && !memory->abandoned)
		return;
	struct ranges lent = {0};
	struct leases *leases = &memory->backing.leases;
	leases_collect(leases);
	snapshot->error =
		freeze_all(memory, survey, &lent) ?: leases_grant(leases, &lent, &snapshot->lease);
	ranges_finish(&lent);
}

void snapshot_send(const struct snapshot *snapshot, struct file_memory *memory, int *log)
{
	int *places[MOST_DESCRIPTORS], fds[MOST_DESCRIPTORS];
	size_t count = list_descriptors(memory, log, places);
	for (size_t i = 0; i < count; i++)
		fds[i] = *places[i];
	if (snapshot->socket >= 0)
		socket_send(memory->space.member->bell, snapshot->name, &snapshot->nonce,
			    sizeof snapshot->nonce, fds, count);
}

void snapshot_pass_on(const struct file_memory *memory)
{
	FOR_EACH_RANGE(range, memory, everywhere) {
		FOR_EACH_PART(part, &memory->windows, range.span) {
			if (part.file != NO_FILE && !(range.attributes & NOT_INHERITED))
				advise_span(part.span, MADV_DOFORK);
		}
	}
}

// A child that is forked behind the shim's back has no lease, so it gets no window.
static void guard(const struct windows *windows)
{
	for (size_t i = 0; i < windows->count; i++)
		advise_span(windows->all[i].span, MADV_DONTFORK);
}

void snapshot_end_in_parent(const struct snapshot *snapshot, const struct file_memory *memory)
{
	lease_unmap(snapshot->lease);
	guard(&memory->windows);
}

// The records still name the parent's frames, so they wait until the child has joined the pool.
void snapshot_end_in_child(struct snapshot *snapshot, struct file_memory *memory)
{
	FOR_EACH_RANGE(range, memory, everywhere) {
		if ((range.attributes & NOT_INHERITED) != RANGE_WIPE_ON_FORK)
			continue;
		FOR_EACH_PART(part, &memory->windows, range.span) {
			if (part.file != NO_FILE &&
			    os_failed(map_anonymous(address_of(part.span.first),
						    span_bytes(part.span),
						    range.attributes & ~RANGE_LOCKED, MAP_FIXED)))
				snapshot->error = -ENOMEM;
		}
		windows_set(&memory->windows, (struct file_window){range.span, .file = NO_FILE});
	}
	guard(&memory->windows);
}

bool snapshot_receive(const struct snapshot *snapshot, struct file_memory *memory, int *log)
{
	int *places[MOST_DESCRIPTORS], fds[MOST_DESCRIPTORS];
	size_t count = list_descriptors(memory, log, places);
	uint64_t nonce = 0;
	int got = socket_receive(snapshot->socket, &nonce, sizeof nonce, fds, count);
	os_close(snapshot->socket);
	bool came = got == (int)count && nonce == snapshot->nonce;
	for (size_t i = 0; i < count; i++)
		*places[i] = came ? fds[i] : -1;
	backing_after_fork(&memory->backing, snapshot->lease);
	return came;
}
