// Redirecting lookups that would bypass the shim.
//
// A program can reach glibc's own functions by dlsym on a handle or with RTLD_NEXT, and from a
// library that was opened with RTLD_DEEPBIND. glibc's free would then get the shim's blocks, and
// memory from glibc's mmap would escape the budget. So before the first such lookup, glibc's symbol
// table is changed to name the shim's functions.
#include "engine/engine.h"
#include "heap/heap.h"
#include "os/lock.h"
#include "share/message.h"
#include "shim/interpose.h"
#include "shim/runtime_hooks.h"
#include "shim/shim.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/shm.h>
#include <unistd.h>

// The shim's versions of these make their system calls themselves, and need no ORIGINAL.
REDIRECT(madvise, madvise);
REDIRECT(mincore, mincore);
REDIRECT(mlock, mlock);
REDIRECT(mlock2, mlock2);
REDIRECT(mlockall, mlockall);
REDIRECT(mprotect, mprotect);
REDIRECT(mremap, mremap);
REDIRECT(munlock, munlock);
REDIRECT(munlockall, munlockall);
REDIRECT(pkey_mprotect, pkey_mprotect);
REDIRECT(posix_madvise, posix_madvise);
REDIRECT(prctl, prctl);
REDIRECT(setns, setns);
REDIRECT(shmat, shmat);
REDIRECT(syscall, syscall);
REDIRECT(unshare, unshare);

// The linker's names for the ends of the section that REDIRECT fills.
extern struct redirection redirections_start[] __asm__("__start_redirections"),
	redirections_end[] __asm__("__stop_redirections");

void *redirected_original(struct redirection *redirection)
{
	void *found = redirection->original ?: symbols_in_glibc(redirection->name);
	// Another thread may have changed the table meanwhile. The fence pairs with redirect_all's,
	// so that whoever has read the changed entry also sees `original`.
	atomic_thread_fence(memory_order_acquire);
	return redirection->original ?: found;
}

void *next_definition(const char *name)
{
	void *found = symbols_before_glibc(name);
	if (found)
		return found;
	for (struct redirection *each = redirections_start; each < redirections_end; each++) {
		if (symbols_same_name(name, each->name))
			return redirected_original(each);
	}
	return symbols_in_glibc(name);
}

static void redirect_all(void)
{
	if (symbols_set_glibc_writable(true))
		fatal_without_engine(
			"mosaic: the program looks for glibc's own memory functions, "
			"and glibc's symbols cannot be made writable to redirect them; "
			"run it where mprotect is allowed\n");
	for (struct redirection *each = redirections_start; each < redirections_end; each++) {
		each->original = redirected_original(each);
		atomic_thread_fence(memory_order_release);
		symbols_redirect_glibc(each->name, each->own);
	}
	symbols_set_glibc_writable(false);
}

// pthread_once cannot be used: it may be a sanitizer's, which has yet to look up the real one.
void shim_redirect_glibc(void)
{
	static struct process_lock lock;
	static atomic_bool done;
	if (done)
		return;
	uint64_t mask = process_lock(&lock);
	if (!done)
		redirect_all();
	done = true;
	process_unlock(&lock, mask);
}

static void before_lookup(const char *name)
{
	for (const struct redirection *each = redirections_start; each < redirections_end; each++) {
		if (symbols_same_name(name, each->name))
			shim_redirect_glibc();
	}
}

__attribute__((used)) static void *choose_dlsym(void *handle, const char *name)
{
	shim_after_dlopen();
	if (handle != RTLD_DEFAULT)
		before_lookup(name);
	return runtime_choose_dlsym(handle, name) ?: NEXT(dlsym);
}
INTERPOSE_BY_JUMP(dlsym, choose_dlsym);

__attribute__((used)) static void *choose_dlvsym(void *handle, const char *name)
{
	// Even RTLD_DEFAULT bypasses the shim, whose symbols have no versions.
	(void)handle;
	before_lookup(name);
	return NEXT(dlvsym);
}
INTERPOSE_BY_JUMP(dlvsym, choose_dlvsym);

__attribute__((used)) static void *choose_dlmopen(Lmid_t namespace, const char *path, int flags)
{
	(void)path;
	// Another glibc starts threads without this one's knowledge, and maps memory without the
	// shim's.
	if (namespace != LM_ID_BASE) {
		heap_start_jemalloc();
		engine_expect_raw_mmap();
	} else if (flags & RTLD_DEEPBIND) {
		shim_redirect_glibc();
	}
	return NEXT(dlmopen);
}
INTERPOSE_BY_JUMP(dlmopen, choose_dlmopen);
