#include "engine/file/hold/resume.h"

#include "os/sys.h"
#include "space/span.h"

#include <errno.h>
#include <linux/major.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <time.h>

// What follows runs in the program's thread, between two instructions that expect no register to
// change. Its own calls go on after a short transfer, so they need no finishing in turn.
#define FINISHING __attribute__((section("finishing"), target("general-regs-only")))

extern const char finishing_start[] __asm__("__start_finishing"), finishing_end[] __asm__(
									  "__stop_finishing");

FINISHING static long call_again(long number, const long a[6], long first, long second, long third)
{
	register long r10 __asm__("r10") = a[3], r8 __asm__("r8") = a[4], r9 __asm__("r9") = a[5];
	__asm__ volatile("syscall"
			 : "+a"(number)
			 : "D"(first), "S"(second), "d"(third), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return number;
}

// Returns how much of a buffer is done in the end.
FINISHING static long finish_buffer(long number, const long a[6], long start, long bytes, long done)
{
	for (long more = 1; done < bytes && more > 0; done += more > 0 ? more : 0) {
		more = number == SYS_getrandom
			       ? call_again(number, a, start + done, bytes - done, a[2])
			       : call_again(number, a, a[0], start + done, bytes - done);
	}
	return done;
}

FINISHING static long finish_vector(const long a[6], long done)
{
	const struct iovec *buffers = (const struct iovec *)a[1];
	for (long i = 0, before = 0; i < a[2] && done >= before;
	     before += (long)buffers[i++].iov_len)
		done = before + finish_buffer(SYS_write, a, (long)buffers[i].iov_base,
					      (long)buffers[i].iov_len, done - before);
	return done;
}

// Only devices such as /dev/zero and /dev/urandom promise to fill the whole buffer of a read.
FINISHING static bool fills_reads(const long a[6])
{
	struct stat status;
	return !call_again(SYS_fstat, a, a[0], (long)&status, 0) && S_ISCHR(status.st_mode) &&
	       status.st_rdev >> 8 == MEM_MAJOR;
}

FINISHING __attribute__((used)) static long finish(long number, const long a[6], long done)
{
	if (number == SYS_writev)
		return finish_vector(a, done);
	if (number == SYS_getrandom)
		return finish_buffer(number, a, a[0], a[1], done);
	return number != SYS_read || fills_reads(a) ? finish_buffer(number, a, a[1], a[2], done)
						    : done;
}

__asm__(".pushsection .text\n"
	".globl resume_finish\n"
	".hidden resume_finish\n"
	".type resume_finish, @function\n"
	"resume_finish:\n"
	"	.cfi_startproc\n"
	"	.cfi_def_cfa %rsp, 0\n"
	"	.cfi_register %rip, %rcx\n"
	"	lea -128(%rsp), %rsp\n" // the red zone
	"	.cfi_adjust_cfa_offset 128\n"
	"	.irp register, rcx, rbp, r9, r8, r10, rdx, rsi, rdi\n"
	"	push %\\register\n"
	"	.cfi_adjust_cfa_offset 8\n"
	"	.endr\n"
	"	.cfi_offset %rip, -136\n"
	"	.cfi_offset %rbp, -144\n"
	"	mov %rsp, %rbp\n"
	"	.cfi_def_cfa_register %rbp\n"
	"	and $-16, %rsp\n"
	"	mov %r11, %rdi\n"
	"	mov %rbp, %rsi\n"
	"	mov %rax, %rdx\n"
	"	call finish\n"
	"	mov %rbp, %rsp\n"
	"	.cfi_def_cfa_register %rsp\n"
	"	.irp register, rdi, rsi, rdx, r10, r8, r9, rbp, rcx\n"
	"	pop %\\register\n"
	"	.cfi_adjust_cfa_offset -8\n"
	"	.endr\n"
	"	.cfi_register %rip, %rcx\n"
	"	.cfi_restore %rbp\n"
	"	lea 128(%rsp), %rsp\n"
	"	.cfi_adjust_cfa_offset -128\n"
	"	notrack jmp *%rcx\n"
	"	.cfi_endproc\n"
	".size resume_finish, . - resume_finish\n"
	".popsection");

static bool may_be_cut_short(const struct interrupted *call)
{
	const long *a = call->arguments;
	if (call->next_instruction >= (uintptr_t)finishing_start &&
	    call->next_instruction < (uintptr_t)finishing_end)
		return false;
	switch (call->number) {
	case SYS_read:
		return call->result < a[2] && call->result % (long)PAGE == 0;
	case SYS_write:
	case SYS_sendto:
		return call->result < a[2];
	case SYS_recvfrom:
		return call->result < a[2] && (a[3] & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL;
	case SYS_getrandom:
		return call->result < a[1];
	default:
		return call->number == SYS_writev;
	}
}

static bool may_start_again(long number)
{
	static const short calls[] = {
		SYS_accept,	    SYS_accept4,       SYS_clock_nanosleep,
		SYS_epoll_pwait,    SYS_epoll_pwait2,  SYS_epoll_wait,
		SYS_futex,	    SYS_io_getevents,  SYS_io_pgetevents,
		SYS_io_uring_enter, SYS_msgrcv,	       SYS_msgsnd,
		SYS_nanosleep,	    SYS_pause,	       SYS_poll,
		SYS_ppoll,	    SYS_pselect6,      SYS_read,
		SYS_readv,	    SYS_recvfrom,      SYS_recvmmsg,
		SYS_recvmsg,	    SYS_rt_sigsuspend, SYS_rt_sigtimedwait,
		SYS_select,	    SYS_semop,	       SYS_semtimedop,
		SYS_sendmsg,	    SYS_sendto,	       SYS_write,
		SYS_writev,
	};
	for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
		if (calls[i] == number)
			return true;
	}
	return false;
}

static uint64_t ns_of_ms(long ms)
{
	return (int)ms > 0 ? (uint64_t)(int)ms * MILLISECONDS : 0;
}

static uint64_t ns_at(long address)
{
	const struct timespec *time = (const struct timespec *)address;
	return time ? (uint64_t)time->tv_sec * 1000 * MILLISECONDS + (uint64_t)time->tv_nsec : 0;
}

// The timeout of a call that returns 0 at the end of it, or 0.
static uint64_t relative_timeout(const struct interrupted *call)
{
	const long *a = call->arguments;
	switch (call->number) {
	case SYS_epoll_wait:
	case SYS_epoll_pwait:
		return ns_of_ms(a[3]);
	case SYS_poll:
		return ns_of_ms(a[2]);
	case SYS_epoll_pwait2:
		return ns_at(a[3]);
	case SYS_io_getevents:
		return ns_at(a[4]);
	case SYS_nanosleep:
		return ns_at(a[0]);
	case SYS_clock_nanosleep:
		return a[1] & TIMER_ABSTIME ? 0 : ns_at(a[2]);
	default:
		return 0;
	}
}

enum resumption resume_choose(const struct interrupted *call, struct restarted *restarted)
{
	if (call->result > 0)
		return may_be_cut_short(call) ? RESUME_FINISH : RESUME_AS_IT_IS;
	if (call->result != -EINTR || !may_start_again(call->number))
		return RESUME_AS_IT_IS;
	uint64_t timeout = relative_timeout(call), now = os_now_ns();
	if (!timeout)
		return RESUME_AGAIN;

	if (restarted->stack != call->stack || restarted->timeout_ns != timeout ||
	    now - restarted->last_ns > timeout)
		*restarted = (struct restarted){call->stack, timeout, .first_ns = now};
	restarted->last_ns = now;
	if (now - restarted->first_ns < timeout)
		return RESUME_AGAIN;
	*restarted = (struct restarted){0};
	return RESUME_TIME_OUT;
}
