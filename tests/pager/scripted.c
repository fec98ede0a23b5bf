// A program that does what its arguments say, so that a test can act between any two steps.
//
//   fill:MIB         maps and fills another region
//   fill-slowly:MIB  maps and fills another region, several times as slowly
//   zeros:MIB        maps memory, which is no region, and has the kernel write zeros to it
//   reserve:GIB      maps inaccessible memory, and rests for a moment
//   check            checks every region
//   rewrite          fills every region anew
//   touch:STEP       writes the same byte again to one page in STEP of every region, slowly
//   send             has the kernel read every region
//   loop:TIMES       reads through the last region
//   drop             unmaps the last region
//   exchange         exchanges the last region with the first
//   say:WORD         prints WORD=PID
//   pause            waits for SIGUSR1
//   spin             checks and rewrites until SIGUSR1
//   fork ... end     has a child take those steps
//   adopt            becomes a subreaper
//   hide             becomes a process that cannot be dumped or traced
//   nobody           becomes the user nobody
//   orphan           has a vfork child kill it, check every region, and map memory
//   vfork            has a vfork child print vforked=PID and pause
//   alias:MIB        fills a memfd, and maps it three times
//   replace:TIMES    grows a little, and has a new child check every region
//   load:PATH        loads a library
//   discard          has that library discard the last region, checks for zeros, and fills it anew
//   code             makes the last region executable
//   pin              registers a page of the first region with an io_uring
//   aio              sets up Linux AIO, whose ring is mapped as a device's memory is
//   chroot           changes its root to an empty folder
//   delete:PATH      deletes a file
//   rawfork          forks by inline assembly, and expects SIGSEGV to end the child as it checks
//   die              kills itself
//   vfork-thread     starts a thread that takes the step vfork
//   mask:all|usual   blocks every signal by inline assembly, or undoes that
//   direct:kept|lost asks for O_DIRECT on two files, and expects the flag to be kept or lost
//   reap             waits for all children, which must exit with 0 or get SIGKILL
//   reap:STATUS      waits for all children, which must exit with STATUS
//   exec COMMAND...  executes the rest of the arguments
#include "cases/case.h"

#include <linux/io_uring.h>
#include <sys/prctl.h>
#include <sys/uio.h>

static struct region {
	char *start;
	size_t bytes;
	uint64_t seed;
} regions[16];
static size_t count;
static sigset_t go;

static void write_region(struct region *region)
{
	static uint64_t writes;
	region->seed = mix(++writes + ((uint64_t)getpid() << 32));
	fill(region->start, region->bytes, region->seed);
}

static struct region *map_region(const char *mib)
{
	CHECK(count < COUNT(regions));
	size_t bytes = strtoul(mib, NULL, 10) * MIB;
	regions[count] = (struct region){.start = mapped(bytes, RW), .bytes = bytes};
	return &regions[count++];
}

static void add_region(const char *mib)
{
	write_region(map_region(mib));
}

static void fill_slowly(const char *mib)
{
	enum { TIMES = 6 };
	const struct region *region = map_region(mib);
	for (size_t at = 0; at < region->bytes; at += PAGE)
		for (int i = 0; i < TIMES; i++)
			fill(region->start + at, PAGE, region->seed + at);
}

static void add_zeros(const char *mib)
{
	size_t bytes = strtoul(mib, NULL, 10) * MIB;
	CHECK(read(open("/dev/zero", O_RDONLY), mapped(bytes, RW), bytes) == (ssize_t)bytes);
}

static void reserve(const char *gib)
{
	CHECK(mapped(strtoul(gib, NULL, 10) * 1024 * MIB, PROT_NONE) != MAP_FAILED);
	usleep(100000);
}

static void check_regions(const char *unused)
{
	(void)unused;
	for (size_t i = 0; i < count; i++)
		CHECK(holds(regions[i].start, regions[i].bytes, regions[i].seed));
}

static void rewrite(const char *unused)
{
	(void)unused;
	for (size_t i = 0; i < count; i++)
		write_region(&regions[i]);
}

static void loop(const char *times)
{
	CHECK(count > 0);
	const struct region *last = &regions[count - 1];
	for (unsigned long left = strtoul(times, NULL, 10); left > 0; left--)
		for (size_t at = 0; at < last->bytes; at += PAGE)
			CHECK(holds(last->start + at, 64, last->seed + at));
}

static void drop(const char *unused)
{
	(void)unused;
	CHECK(count > 0);
	count--;
	CHECK(munmap(regions[count].start, regions[count].bytes) == 0);
}

static void exchange(const char *unused)
{
	(void)unused;
	CHECK(count > 0);
	struct region first = regions[0];
	regions[0] = regions[count - 1];
	regions[count - 1] = first;
}

static void send_regions(const char *unused)
{
	(void)unused;
	int fd = temporary_file(0);
	for (size_t i = 0; i < count; i++)
		for (size_t at = 0; at < regions[i].bytes; at += PAGE)
			CHECK(pwrite(fd, regions[i].start + at, PAGE, 0) == PAGE);
}

// dprintf would allocate, and a thread that enters the engine can be stopped whatever its mask.
static void say(const char *word)
{
	char line[64];
	int length = snprintf(line, sizeof line, "%s=%d\n", word, (int)syscall(SYS_getpid));
	CHECK(write(1, line, length) == length);
}

static void wait_for_signal(const char *unused)
{
	(void)unused;
	while (sigwaitinfo(&go, NULL) < 0)
		continue;
}

static void spin(const char *unused)
{
	do {
		check_regions(unused);
		rewrite(unused);
	} while (sigtimedwait(&go, NULL, &(struct timespec){0}) < 0);
}

static void reap_all(const char *exit_status)
{
	int expected = W_EXITCODE((int)strtol(exit_status, NULL, 10), 0);
	for (int status; wait(&status) > 0;)
		CHECK(status == expected || (!expected && status == SIGKILL));
}

static void adopt(const char *unused)
{
	(void)unused;
	CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
}

static void hide(const char *unused)
{
	(void)unused;
	CHECK(prctl(PR_SET_DUMPABLE, 0) == 0);
}

static void become_nobody(const char *unused)
{
	(void)unused;
	drop_root();
}

static int check_as_orphan(void *unused)
{
	pid_t parent = getppid();
	CHECK(kill(parent, SIGKILL) == 0);
	while (getppid() == parent)
		usleep(1000);
	check_regions(unused);
	CHECK(write(1, "checked\n", 8) == 8);
	usleep(300000);
	CHECK(holds(filled(MIB, 1), MIB, 1) && write(1, "mapped\n", 7) == 7);
	return 0;
}

static void orphan(const char *unused)
{
	(void)unused;
	char stack[65536];
	clone(check_as_orphan, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
	CHECK(false);
}

static void touch(const char *step)
{
	enum { PAGES_A_REST = 64 };
	size_t stride = strtoul(step, NULL, 10) * PAGE;
	for (size_t i = 0; i < count; i++) {
		for (size_t at = 0; at < regions[i].bytes; at += stride) {
			volatile char *byte = regions[i].start + at;
			*byte = *byte;
			if (at / stride % PAGES_A_REST == 0)
				usleep(1000);
		}
	}
}

static int pause_as_vfork_child(void *unused)
{
	say("vforked");
	wait_for_signal(unused);
	return 0;
}

static void pause_in_vfork(const char *unused)
{
	(void)unused;
	char stack[65536];
	CHECK(clone(pause_as_vfork_child, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD,
		    NULL) > 0);
}

static void alias(const char *mib)
{
	size_t bytes = strtoul(mib, NULL, 10) * MIB;
	int fd = memfd_create("alias", 0);
	CHECK(fd >= 0 && ftruncate(fd, (off_t)bytes) == 0);
	for (int i = 0; i < 3; i++)
		fill(mmap(NULL, bytes, RW, MAP_SHARED, fd, 0), bytes, 1);
}

static void replace_worker(const char *times)
{
	for (unsigned long left = strtoul(times, NULL, 10); left > 0; left--) {
		filled(4 * PAGE, left);
		pid_t child = fork();
		if (child == 0) {
			check_regions(times);
			_exit(0);
		}
		reap(child);
	}
}

static void load(const char *path)
{
	CHECK(dlopen(path, RTLD_NOW | RTLD_GLOBAL));
}

static void discard_region(const char *unused)
{
	(void)unused;
	long (*discard)(void *, size_t) = dlsym(RTLD_DEFAULT, "discard");
	CHECK(count > 0 && discard);
	struct region *last = &regions[count - 1];
	CHECK(discard(last->start, last->bytes) == 0 && zero(last->start, last->bytes));
	write_region(last);
}

static void make_executable(const char *unused)
{
	(void)unused;
	CHECK(count > 0);
	CHECK(mprotect(regions[count - 1].start, regions[count - 1].bytes, RW | PROT_EXEC) == 0);
}

static void pin_page(const char *unused)
{
	(void)unused;
	CHECK(count > 0);
	long ring = syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0});
	struct iovec page = {regions[0].start + MIB, PAGE};
	CHECK(ring >= 0);
	CHECK(syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, &page, 1) == 0);
}

static void set_up_aio(const char *unused)
{
	(void)unused;
	CHECK(syscall(SYS_io_setup, 1, &(unsigned long){0}) == 0);
}

static void enter_chroot(const char *unused)
{
	(void)unused;
	CHECK(chroot("/proc/self/fdinfo") == 0);
}

static void delete_file(const char *path)
{
	CHECK(unlink(path) == 0);
}

static void fork_by_assembly(const char *unused)
{
	if (ASSEMBLY(SYS_clone, SIGCHLD) == 0) {
		check_regions(unused);
		ASSEMBLY(SYS_exit_group, 0);
	}
	int status;
	CHECK(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}

static void die(const char *unused)
{
	(void)unused;
	raise(SIGKILL);
}

static void *vfork_as_thread(void *unused)
{
	pause_in_vfork(unused);
	return NULL;
}

static void start_vfork_thread(const char *unused)
{
	(void)unused;
	start_thread(vfork_as_thread, NULL);
}

// The C library would leave its own signals unblocked.
static void mask_signals(const char *which)
{
	uint64_t mask = strcmp(which, "all") == 0 ? UINT64_MAX : 1 << (SIGUSR1 - 1);
	CHECK(ASSEMBLY(SYS_rt_sigprocmask, SIG_SETMASK, (long)&mask, 0, sizeof mask) == 0);
}

static bool is_direct(int fd)
{
	return fcntl(fd, F_GETFL) & O_DIRECT;
}

static void ask_for_direct_io(const char *outcome)
{
	bool kept = strcmp(outcome, "kept") == 0;
	int opened = temporary_file(O_DIRECT), changed = temporary_file(0);
	CHECK(fcntl(changed, F_SETFL, O_DIRECT) == 0);
	CHECK(is_direct(opened) == kept && is_direct(changed) == kept);
	char *copy = mapped(MIB, RW);
	CHECK(count > 0 && pwrite(opened, regions[0].start, MIB, 0) == MIB);
	CHECK(pread(opened, copy, MIB, 0) == MIB && holds(copy, MIB, regions[0].seed));
}

static void take_step(char *word)
{
	static const struct {
		const char *name;
		void (*take)(const char *argument);
	} steps[] = {
		{"fill", add_region},
		{"check", check_regions},
		{"rewrite", rewrite},
		{"loop", loop},
		{"drop", drop},
		{"send", send_regions},
		{"say", say},
		{"pause", wait_for_signal},
		{"spin", spin},
		{"reap", reap_all},
		{"exchange", exchange},
		{"adopt", adopt},
		{"orphan", orphan},
		{"fill-slowly", fill_slowly},
		{"reserve", reserve},
		{"zeros", add_zeros},
		{"hide", hide},
		{"nobody", become_nobody},
		{"touch", touch},
		{"vfork", pause_in_vfork},
		{"alias", alias},
		{"replace", replace_worker},
		{"load", load},
		{"code", make_executable},
		{"pin", pin_page},
		{"aio", set_up_aio},
		{"chroot", enter_chroot},
		{"discard", discard_region},
		{"delete", delete_file},
		{"rawfork", fork_by_assembly},
		{"die", die},
		{"vfork-thread", start_vfork_thread},
		{"mask", mask_signals},
		{"direct", ask_for_direct_io},
	};
	const char *name = strsep(&word, ":");
	size_t i = 0;
	while (strcmp(name, steps[i].name) != 0) {
		i++;
		CHECK(i < COUNT(steps));
	}
	steps[i].take(word ?: "");
}

static char **matching_end(char **word)
{
	for (int depth = 1; depth > 0;) {
		word++;
		CHECK(*word);
		depth += (strcmp(*word, "fork") == 0) - (strcmp(*word, "end") == 0);
	}
	return word;
}

int main(int argc, char **argv)
{
	(void)argc;
	sigemptyset(&go);
	sigaddset(&go, SIGUSR1);
	sigprocmask(SIG_BLOCK, &go, NULL);
	for (char **word = argv + 1; *word && strcmp(*word, "end") != 0; word++) {
		if (strcmp(*word, "exec") == 0) {
			execvp(word[1], word + 1);
			CHECK(false);
		} else if (strcmp(*word, "fork") == 0) {
			pid_t child = fork();
			CHECK(child >= 0);
			if (child)
				word = matching_end(word);
		} else {
			take_step(*word);
		}
	}
	return 0;
}
