#include "engine/common/signal_stack.h"

#include "os/sys.h"

#include <signal.h>
#include <sys/auxv.h>

// glibc's headers lack SS_AUTODISARM, and the older ones AT_MINSIGSTKSZ.
enum { AUXV_FRAME_BYTES = 51 };
static const unsigned autodisarm_flag = 1U << 31;

// A frame with the AVX-512 registers fits in a page. Kernels that know of larger ones say so.
enum { DEFAULT_FRAME_BYTES = PAGE_BYTES };

// The stack that the handler of a stop needs beyond the frame.
enum { HANDLER_BYTES = 2048 };

static __thread volatile struct signal_stack own __attribute__((tls_model("initial-exec")));

// With SS_AUTODISARM the kernel takes the stack away while any handler runs.
void signal_stack_record(void)
{
	stack_t stack = {0};
	size_t frame_bytes = getauxval(AUXV_FRAME_BYTES) ?: DEFAULT_FRAME_BYTES;
	signal_stack_forget();
	if (os_syscall(SYS_sigaltstack, NULL, &stack) ||
	    stack.ss_flags & (SS_DISABLE | autodisarm_flag) ||
	    stack.ss_size < frame_bytes + HANDLER_BYTES)
		return;
	own.start = (uintptr_t)stack.ss_sp;
	own.bytes = stack.ss_size;
	own.tid = (uint64_t)os_syscall(SYS_gettid);
}

void signal_stack_forget(void)
{
	own.tid = 0;
}

void signal_stack_after_fork(void)
{
	if (own.tid)
		own.tid = (uint64_t)os_syscall(SYS_gettid);
}

intptr_t signal_stack_offset(void)
{
	return (intptr_t)&own - (intptr_t)__builtin_thread_pointer();
}
