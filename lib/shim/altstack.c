// An alternate signal stack for each thread to which the program has given none.
//
// The file engine may stop a thread by a signal. The signal's frame takes some KiB, and would
// overrun the stack of a small fibre. sigaltstack hides the shim's stack from the program.
#include "engine/common/ops.h"
#include "engine/common/signal_stack.h"
#include "engine/engine.h"
#include "os/lock.h"
#include "shim/interpose.h"
#include "shim/shim.h"

#include <pthread.h>
#include <signal.h>

// The program's own SA_ONSTACK handlers run on these stacks too, so the size is generous. One
// mapping holds several stacks, because vm.max_map_count limits the number of mappings.
enum { STACK_BYTES = 1 << 20, STACKS_PER_MAPPING = 8 };

// An entry of the free list. It is at the top of its stack, the page most likely to be in RAM.
struct free_stack {
	struct free_stack *next;
};

static struct {
	struct process_lock lock;
	struct free_stack *free;
	char *fresh;
	unsigned fresh_count;
} stacks;

// This key's destructor frees a thread's stack when the thread exits.
static pthread_key_t key;
static bool has_key;

static __thread void *own_stack __attribute__((tls_model("initial-exec")));

static void install_if_none(void)
{
	stack_t current = {0};
	if (own_stack && !os_syscall(SYS_sigaltstack, NULL, &current) &&
	    current.ss_flags & SS_DISABLE)
		os_syscall(SYS_sigaltstack,
			   (&(stack_t){.ss_sp = own_stack, .ss_size = STACK_BYTES}), NULL);
	signal_stack_record();
}

static void free_own_stack(void *stack)
{
	stack_t current = {0};
	own_stack = NULL;
	signal_stack_forget();
	if (!engine_wants_signal_stacks())
		return;
	os_syscall(SYS_sigaltstack, NULL, &current);
	if (current.ss_sp == stack &&
	    os_syscall(SYS_sigaltstack, &(stack_t){.ss_flags = SS_DISABLE}, NULL))
		return;
	struct free_stack *top = (struct free_stack *)((char *)stack + STACK_BYTES) - 1;
	uint64_t mask = process_lock(&stacks.lock);
	top->next = stacks.free;
	stacks.free = top;
	process_unlock(&stacks.lock, mask);
}

// Maps STACKS_PER_MAPPING stacks, or returns NULL. They are included in core dumps, because a crash
// handler may run on one. Each gets a guard page on Linux 6.13 and later, which has
// MADV_GUARD_INSTALL.
static char *map_stacks(void)
{
	const size_t bytes = (size_t)STACKS_PER_MAPPING * STACK_BYTES;
	char *start = os_map(bytes);
	if (!start)
		return NULL;
	os_syscall(SYS_madvise, start, bytes, MADV_DODUMP);
	for (size_t at = 0; at < bytes; at += STACK_BYTES)
		os_syscall(SYS_madvise, start + at, PAGE_BYTES, MADV_GUARD_INSTALL);
	return start;
}

// Returns an unused stack, or NULL if none can be mapped. The caller holds `stacks.lock`.
static void *allocate_stack(void)
{
	struct free_stack *top = stacks.free;
	if (top) {
		stacks.free = top->next;
		return (char *)(top + 1) - STACK_BYTES;
	}
	if (!stacks.fresh_count && (stacks.fresh = map_stacks()))
		stacks.fresh_count = STACKS_PER_MAPPING;
	return stacks.fresh_count ? stacks.fresh + (size_t)--stacks.fresh_count * STACK_BYTES
				  : NULL;
}

void shim_lend_signal_stack(void)
{
	if (own_stack || !engine_wants_signal_stacks())
		return;
	uint64_t mask = process_lock(&stacks.lock);
	own_stack = allocate_stack();
	process_unlock(&stacks.lock, mask);
	install_if_none();
}

static void make_key(void)
{
	has_key = !pthread_key_create(&key, free_own_stack);
}

void shim_lend_signal_stack_until_exit(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	shim_lend_signal_stack();
	if (own_stack && !pthread_once(&once, make_key) && has_key)
		pthread_setspecific(key, own_stack);
}

long shim_sigaltstack(const void *wanted, void *previous)
{
	stack_t *old = previous;
	if (wanted)
		signal_stack_forget();
	long result = os_syscall(SYS_sigaltstack, wanted, old);
	if (!result && own_stack && old && old->ss_sp == own_stack)
		*old = (stack_t){.ss_flags = SS_DISABLE};
	if (wanted && own_stack)
		install_if_none();
	return result;
}

INTERPOSE int sigaltstack(const stack_t *wanted, stack_t *previous)
{
	return (int)set_errno(shim_sigaltstack(wanted, previous));
}
