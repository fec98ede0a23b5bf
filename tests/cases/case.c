#include "cases/case.h"

#include <grp.h>
#include <limits.h>
#include <setjmp.h>
#include <ucontext.h>

size_t budget;

void pass(void)
{
	CHECK(write(1, "ok\n", 3) == 3);
}

void skip(const char *reason)
{
	dprintf(1, "skipped: %s\n", reason);
	_exit(STATUS_SKIPPED);
}

void skip_for_errors(const char *reason, const int *errors)
{
	while (*errors && *errors != errno)
		errors++;
	const bool is_unavailable = *errors;
	CHECK(is_unavailable);
	skip(reason);
}

bool under_mosaic(void)
{
	return getenv("MOSAIC_POOL") || getenv("MOSAIC_MEMORY");
}

// The kernel marks the mappings that a userfaultfd serves.
bool on_file_engine(void)
{
	enum { ENOUGH_TO_START_MIB = 16 };
	if (!under_mosaic())
		return false;
	void *memory = mmap(NULL, ENOUGH_TO_START_MIB * MIB, RW, ANON, -1, 0);
	FILE *maps = fopen("/proc/thread-self/smaps", "re");
	CHECK(memory != MAP_FAILED && maps);
	bool served = false;
	for (char line[256]; !served && fgets(line, sizeof line, maps);)
		served = strncmp(line, "VmFlags:", 8) == 0 && strstr(line, " um ");
	CHECK(fclose(maps) == 0 && munmap(memory, ENOUGH_TO_START_MIB * MIB) == 0);
	return !served;
}

void skip_on_file_engine(const char *reason)
{
	if (!on_file_engine())
		return;
	dprintf(1, "skipped on the file engine: %s\n", reason);
	_exit(STATUS_BEYOND_FILE_ENGINE);
}

size_t resident_pages(const void *start, size_t bytes)
{
	unsigned char present[512] = {0};
	size_t count = 0;
	uintptr_t end = (uintptr_t)start + bytes;
	for (uintptr_t at = (uintptr_t)start & -PAGE; at < end; at += sizeof present * PAGE) {
		size_t pages = (end - at + PAGE - 1) / PAGE;
		if (pages > sizeof present)
			pages = sizeof present;
		CHECK(ASSEMBLY(SYS_mincore, at, pages * PAGE, (long)present) == 0);
		for (size_t i = 0; i < pages; i++)
			count += present[i] & 1;
	}
	return count;
}

void churn(void)
{
	size_t bytes = CHURN_BUDGETS * budget;
	char *other = fill(mmap(NULL, bytes, RW, ANON, -1, 0), bytes, 77);
	CHECK(holds(other, budget, 77));
	CHECK(munmap(other, bytes) == 0);
}

void evict(const void *start, size_t bytes)
{
	// The policy may spare pages that were hot, but not while this much other memory passes.
	enum { MOST_CHURNS = 4 };
	for (int churns = 0; churns < MOST_CHURNS; churns++) {
		churn();
		if (!under_mosaic() || resident_pages(start, bytes) <= bytes / PAGE / 8)
			return;
	}
	check_failed(__FILE__, __LINE__, "idle memory leaves RAM");
}

char *evicted(size_t bytes, uint64_t seed)
{
	char *start = filled(bytes, seed);
	evict(start, bytes);
	return start;
}

static pthread_t presser;
static atomic_bool pressing;
static atomic_uint rounds;

static void *press(void *unused)
{
	do {
		churn();
		rounds++;
	} while (pressing);
	return unused;
}

void pressure_start(void)
{
	pressing = true;
	presser = start_thread(press, NULL);
}

void pressure_stop(void)
{
	pressing = false;
	join_thread(presser);
}

unsigned pressure_rounds(void)
{
	return rounds;
}

static sigjmp_buf trapped;

static void on_trap(int signal)
{
	siglongjmp(trapped, signal);
}

static bool traps(volatile char *at, bool write)
{
	struct sigaction before;
	CHECK(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = on_trap}, &before) == 0);
	volatile bool raised = true;
	if (sigsetjmp(trapped, 1) == 0) {
		char value = *at;
		if (write)
			*at = value;
		raised = false;
	}
	CHECK(sigaction(SIGSEGV, &before, NULL) == 0);
	return raised;
}

bool read_traps(const void *at)
{
	return traps((char *)at, false);
}

bool write_traps(void *at)
{
	return traps(at, true);
}

int signal_child(pid_t child, int number)
{
	CHECK(child > 0);
	return kill(child, number);
}

void reap(pid_t child)
{
	int status = 0;
	CHECK(child > 0 && waitpid(child, &status, __WALL) == child);
	if (status != 0)
		dprintf(2, "child %d ended with wait status %#x\n", child, status);
	CHECK(status == 0);
}

void exit_or_reap(pid_t child)
{
	if (child == 0)
		_exit(0);
	reap(child);
}

pthread_t start_thread(void *(*run)(void *), void *argument)
{
	pthread_t thread;
	CHECK(pthread_create(&thread, NULL, run, argument) == 0);
	return thread;
}

pthread_t start_thread_on(void *stack, size_t bytes, void *(*run)(void *), void *argument)
{
	pthread_attr_t attributes;
	pthread_t thread;
	CHECK(pthread_attr_init(&attributes) == 0);
	CHECK(pthread_attr_setstack(&attributes, stack, bytes) == 0);
	CHECK(pthread_create(&thread, &attributes, run, argument) == 0);
	return thread;
}

void *join_thread(pthread_t thread)
{
	void *result;
	CHECK(pthread_join(thread, &result) == 0);
	return result;
}

int temporary_file(int flags)
{
	int fd = open(getenv("TEST_SCRATCH") ?: "/var/tmp", O_TMPFILE | O_RDWR | flags, 0600);
	CHECK(fd >= 0);
	return fd;
}

struct sync_pipe sync_pipe_new(void)
{
	struct sync_pipe channel;
	CHECK(pipe(channel.ends) == 0);
	return channel;
}

void sync_pipe_post(struct sync_pipe channel)
{
	CHECK(write(channel.ends[1], "", 1) == 1);
}

void sync_pipe_wait(struct sync_pipe channel)
{
	char byte;
	CHECK(read(channel.ends[0], &byte, 1) == 1);
}

void run_as_coroutine(void (*run)(void))
{
	ucontext_t outer, inner;
	CHECK(getcontext(&inner) == 0);
	inner.uc_stack = (stack_t){.ss_sp = malloc(MIB), .ss_size = MIB};
	inner.uc_link = &outer;
	makecontext(&inner, run, 0);
	CHECK(swapcontext(&outer, &inner) == 0);
	free(inner.uc_stack.ss_sp);
}

void drop_root(void)
{
	enum { NOBODY = 65534 };
	if (geteuid() != 0)
		skip("needs root");
	CHECK(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
}

const char *beside_program(const char *name)
{
	static char path[PATH_MAX];
	CHECK(realpath("/proc/self/exe", path));
	char *last = strrchr(path, '/') + 1;
	snprintf(last, path + sizeof path - last, "%s", name);
	return path;
}
