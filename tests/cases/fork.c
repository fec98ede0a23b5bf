// fork gives a snapshot, whatever either side does next.
#include "cases/case.h"

#include <sys/prctl.h>

// Twice the budget, just written, has pages in every state.
#define BYTES (2 * budget)

enum act { REWRITE, UNMAP, DISCARD, MOVE, EXIT, EXECUTE };

static void act(enum act what, char *p)
{
	switch (what) {
	case REWRITE:
		fill(p, BYTES, 2);
		break;
	case UNMAP:
		CHECK(munmap(p, BYTES) == 0);
		break;
	case DISCARD:
		CHECK(madvise(p, BYTES, MADV_DONTNEED) == 0);
		break;
	case MOVE:
		p = mremap(p, BYTES, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, mapped(BYTES, RW));
		CHECK(holds(p, BYTES, 1));
		break;
	case EXIT:
		_exit(0);
	case EXECUTE:
		execlp("true", "true", NULL);
		CHECK(false);
	}
	// This would take any room on disk that was wrongly thought free.
	filled(BYTES, 3);
}

// One side acts, and only then does the other look. The pipe closes at an exit or an exec as well.
static void one_side_first(bool child_acts, enum act what)
{
	CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
	if (fork() == 0) {
		int acted[2];
		char byte, *p = filled(BYTES, 1);
		CHECK(pipe2(acted, O_CLOEXEC) == 0);
		pid_t child = fork();
		CHECK(child >= 0);
		if ((child == 0) == child_acts) {
			act(what, p);
			close(acted[1]);
		} else {
			close(acted[1]);
			CHECK(read(acted[0], &byte, 1) == 0 && holds(p, BYTES, 1));
			CHECK(holds(fill(p, BYTES, 4), BYTES, 4));
		}
		_exit(0);
	}
	int status;
	for (int i = 0; i < 2; i++)
		CHECK(wait(&status) > 0 && status == 0);
}

#define EITHER_SIDE(name, what)                                                                    \
	CASE(parent_##name##_first, PLAIN)                                                         \
	{                                                                                          \
		one_side_first(false, what);                                                       \
	}                                                                                          \
	CASE(child_##name##_first, PLAIN)                                                          \
	{                                                                                          \
		one_side_first(true, what);                                                        \
	}

EITHER_SIDE(rewrites, REWRITE)
EITHER_SIDE(unmaps, UNMAP)
EITHER_SIDE(discards, DISCARD)
EITHER_SIDE(moves, MOVE)
EITHER_SIDE(exits, EXIT)
EITHER_SIDE(executes, EXECUTE)

static void check_generations(const char *p, size_t piece, size_t generations, size_t written)
{
	for (size_t i = 0; i < generations; i++)
		CHECK(holds(p + i * piece, piece, i < written ? 100 + i : i * piece));
}

// Each generation leaves a piece of its own on disk, which all later ones must find.
CASE(to_depth, PLAIN)
{
	size_t generations = 20, piece = PART / 4, depth = 0;
	char *p = filled(generations * piece, 0), *ballast = mapped(3 * budget / 2, RW);
	pid_t child = 0;
	while (child == 0 && depth < generations) {
		fill(p + depth * piece, piece, 100 + depth);
		fill(ballast, 3 * budget / 2, depth++);
		child = fork();
	}
	if (child)
		reap(child);
	check_generations(p, piece, generations, depth);
	if (depth > 1)
		_exit(0);
}

CASE(every_ancestor_is_gone, PLAIN)
{
	size_t generations = 6, piece = PART;
	char *p = filled(generations * piece, 0);
	for (size_t depth = 0; depth < generations; depth++) {
		evict(fill(p + depth * piece, piece, 100 + depth), piece);
		if (fork() != 0)
			_exit(0);
	}
	check_generations(p, piece, generations, generations);
}

CASE(siblings_keep_their_own_moments, PLAIN)
{
	struct sync_pipe go = sync_pipe_new();
	char *p = mapped(BYTES, RW);
	pid_t children[5];
	for (size_t i = 0; i < COUNT(children); i++) {
		fill(p, BYTES, i);
		children[i] = fork();
		if (children[i] == 0) {
			sync_pipe_wait(go);
			_exit(!holds(p, BYTES, i));
		}
	}
	fill(p, BYTES, 99);
	for (size_t i = 0; i < COUNT(children); i++)
		sync_pipe_post(go);
	for (size_t i = 0; i < COUNT(children); i++)
		reap(children[i]);
	CHECK(holds(p, BYTES, 99));
}

CASE(many_short_children, PLAIN)
{
	char *p = filled(BYTES, 0);
	for (size_t i = 0; i < 200; i++) {
		size_t at = mix(i) % (BYTES / PAGE) * PAGE;
		pid_t child = fork();
		CHECK(holds(p + at, PAGE, at));
		fill(p + at, PAGE, child ? at : 1);
		exit_or_reap(child);
	}
	CHECK(holds(p, BYTES, 0));
}

// Linux refuses to move a page that fork once shared, even when the child is gone.
CASE(once_shared_pages_still_leave, PLAIN)
{
	char *p = filled(2 * PART, 1);
	CHECK(mprotect(p + PART, PART, PROT_READ) == 0);
	pid_t child = fork();
	if (child == 0)
		evict(p, 2 * PART);
	exit_or_reap(child);
	evict(p, 2 * PART);
	CHECK(holds(p, 2 * PART, 1));
}

CASE(protected_memory, EVERY_ROUTE)
{
	size_t piece = PART / 2;
	char *p = filled(BYTES, 1);
	for (size_t at = 0; at < BYTES; at += 4 * piece) {
		CHECK(vm_protect(p + at, piece, PROT_READ) == 0);
		CHECK(vm_protect(p + at + piece, piece, PROT_NONE) == 0);
	}
	pid_t child = fork();
	churn();
	for (size_t at = 0; at < BYTES; at += 4 * piece) {
		CHECK(holds(p + at, piece, 1 + at));
		CHECK(write_traps(p + at) && read_traps(p + at + piece));
	}
	CHECK(vm_protect(p, BYTES, RW) == 0 && holds(p, BYTES, 1));
	exit_or_reap(child);
}

CASE(not_forked, BY_SYSCALL)
{
	char *p = filled(BYTES, 1), *middle = p + PART;
	size_t bytes = BYTES - 2 * PART;
	CHECK(vm_advise(p, BYTES - PART, MADV_DONTFORK) == 0 &&
	      vm_advise(p, PART, MADV_DOFORK) == 0);
	pid_t child = fork();
	if (child == 0) {
		CHECK(zero(vm_map(middle, bytes, RW, ANON | MAP_FIXED_NOREPLACE, -1), bytes));
		fill(middle, bytes, 1 + PART);
	}
	CHECK(holds(p, BYTES, 1));
	exit_or_reap(child);
}

// Mosaic cannot always see this advice, and the child may then get the range: see docs/limits.md.
CASE(not_forked_by_assembly_is_absent_or_whole, PLAIN)
{
	char *p = filled(BYTES, 1);
	CHECK(ASSEMBLY(SYS_madvise, (long)p, BYTES, MADV_DONTFORK) == 0);
	pid_t child = fork();
	for (size_t at = 0; at < BYTES; at += PAGE)
		CHECK(read_traps(p + at) ? child == 0 : holds(p + at, PAGE, 1 + at));
	exit_or_reap(child);
}

CASE(wiped_on_fork, EVERY_ROUTE)
{
	char *p = filled(BYTES, 1);
	CHECK(vm_advise(p, BYTES, MADV_WIPEONFORK) == 0 &&
	      vm_advise(p, PART, MADV_KEEPONFORK) == 0);
	p = vm_remap(p + PART, BYTES - PART, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED,
		     mapped(BYTES, RW));
	pid_t child = fork();
	if (child == 0) {
		CHECK(zero(p, BYTES));
		fill(p, BYTES, 2);
		pid_t grandchild = fork();
		CHECK(grandchild ? holds(p, BYTES, 2) : zero(p, BYTES));
		exit_or_reap(grandchild);
	}
	exit_or_reap(child);
	CHECK(holds(p, BYTES - PART, 1 + PART));
}

CASE(wiping_is_undone_by_assembly, PLAIN)
{
	char *p = filled(2 * PART, 1);
	CHECK(madvise(p, 2 * PART, MADV_WIPEONFORK) == 0);
	CHECK(ASSEMBLY(SYS_madvise, (long)p, PART, MADV_KEEPONFORK) == 0);
	evict(p, 2 * PART);
	pid_t child = fork();
	CHECK(holds(p, PART, 1) && (child || zero(p + PART, PART)));
	exit_or_reap(child);
}

CASE(wiping_can_be_undone, BY_SYSCALL)
{
	char *p = filled(2 * PART, 1);
	CHECK(vm_advise(p, 2 * PART, MADV_WIPEONFORK) == 0);
	CHECK(vm_advise(p, PART, MADV_KEEPONFORK) == 0);
	fill(vm_map(p + PART, PART, RW, ANON | MAP_FIXED, -1), PART, 1 + PART);
	evict(p, 2 * PART);
	pid_t child = fork();
	CHECK(holds(p, 2 * PART, 1));
	exit_or_reap(child);
}

CASE(after_dropping_root, PLAIN)
{
	char *p = filled(BYTES, 1);
	drop_root();
	pid_t child = fork();
	if (child == 0) {
		CHECK(holds(p, BYTES, 1));
		fill(p, BYTES, 2);
		pid_t grandchild = fork();
		CHECK(holds(p, BYTES, 2));
		exit_or_reap(grandchild);
	}
	exit_or_reap(child);
	CHECK(holds(p, BYTES, 1));
}

CASE(inside_a_chroot, PLAIN)
{
	char *p = filled(BYTES, 1);
	if (chroot("/proc/self/fdinfo") != 0)
		SKIP_IF_UNAVAILABLE("chroot needs root");
	pid_t child = fork();
	CHECK(holds(p, BYTES, 1));
	exit_or_reap(child);
}
