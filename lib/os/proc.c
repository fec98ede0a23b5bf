#include "os/proc.h"

#include "os/dir.h"
#include "os/sys.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum { STAT_BYTES = 1024, PF_IO_WORKER = 0x10 };

// Fields of /proc/PID/stat, numbered as in proc(5).
enum {
	STAT_NAME = 2,
	STAT_STATE = 3,
	STAT_FLAGS = 9,
	STAT_MINOR_FAULTS = 10,
	STAT_MAJOR_FAULTS = 12,
	STAT_THREADS = 20,
	STAT_PROCESSOR = 39,
	STAT_EXIT_CODE = 52,
};

static int open_at(int dir, const char *path, int flags)
{
	return (int)os_syscall(SYS_openat, dir, path, flags | O_CLOEXEC);
}

static bool read_text(int dir, const char *path, char *text, size_t capacity)
{
	int fd = open_at(dir, path, O_RDONLY);
	long bytes = fd < 0 ? fd : os_syscall(SYS_read, fd, text, capacity - 1);
	os_close(fd);
	text[bytes > 0 ? bytes : 0] = '\0';
	return bytes > 0;
}

uint64_t proc_number_after(const char *text, int skip)
{
	for (; *text && skip; text++)
		skip -= *text == ' ';
	uint64_t number = 0;
	for (; *text >= '0' && *text <= '9'; text++)
		number = 10 * number + (uint64_t)(*text - '0');
	return number;
}

uint64_t proc_resident_pages(void)
{
	char text[128];
	read_text(AT_FDCWD, "/proc/thread-self/statm", text, sizeof text);
	return proc_number_after(text, 1);
}

uint64_t proc_anonymous_pages(void)
{
	char text[128];
	read_text(AT_FDCWD, "/proc/thread-self/statm", text, sizeof text);
	return proc_number_after(text, 1) - proc_number_after(text, 2);
}

bool proc_fault_may_be_unread(int uffd)
{
	char name[OS_DECIMAL_BYTES], text[256];
	int folder = open_at(AT_FDCWD, "/proc/thread-self/fdinfo", O_PATH);
	read_text(folder, os_decimal(name, uffd), text, sizeof text);
	os_close(folder);
	return !strstr(text, "pending:\t0\n");
}

// /proc/TID exists for every thread, though a listing shows only processes.
static int open_task(int tid)
{
	char name[OS_DECIMAL_BYTES];
	int proc = open_at(AT_FDCWD, "/proc", O_PATH),
	    task = open_at(proc, os_decimal(name, tid), O_PATH);
	os_close(proc);
	return task;
}

long proc_blocked_call(int tid, uint64_t arguments[3])
{
	char text[256];
	int task = open_task(tid);
	read_text(task, "syscall", text, sizeof text);
	os_close(task);
	const char *at = text;
	for (int i = 0; i < 3 && (at = strstr(at, " 0x")); i++) {
		arguments[i] = 0;
		for (at += 3; *at > ' '; at++)
			arguments[i] =
				16 * arguments[i] + (uint64_t)(*at - (*at > '9' ? 'a' - 10 : '0'));
	}
	return at && text[0] != '-' ? (long)proc_number_after(text, 0) : -1;
}

// Reads a stat file into `text`. Returns where its field STAT_STATE starts, or NULL.
static const char *read_stat(int dir, const char *path, char text[STAT_BYTES])
{
	const char *name_end = read_text(dir, path, text, STAT_BYTES) ? strrchr(text, ')') : NULL;
	return name_end && name_end[1] ? name_end + 2 : NULL;
}

static bool runs_program(int tasks, const char *tid)
{
	char text[STAT_BYTES];
	int dir = open_at(tasks, tid, O_PATH);
	const char *fields = dir < 0 ? NULL : read_stat(dir, "stat", text);
	os_close(dir);
	return !fields || (*fields != 'Z' &&
			   !(proc_number_after(fields, STAT_FLAGS - STAT_STATE) & PF_IO_WORKER));
}

bool proc_others_exited(int own_threads, int *status)
{
	char text[STAT_BYTES];
	const char *fields = read_stat(AT_FDCWD, "/proc/self/stat", text);
	if (!fields || *fields != 'Z')
		return false;
	*status = (int)(proc_number_after(fields, STAT_EXIT_CODE - STAT_STATE) >> 8 & 0xff);

	// A listing is not atomic, but a thread that starts another and exits during it leaves an
	// entry that cannot be read, and such an entry counts as running.
	int tasks = open_at(AT_FDCWD, "/proc/self/task", O_RDONLY | O_DIRECTORY);
	struct dirent64 buffer[DIR_BUFFER_ENTRIES];
	struct dir_reader dir = {tasks, buffer, .capacity = sizeof buffer};
	int running = 0, listed = 0;
	for (const struct dirent64 *entry; running <= own_threads && (entry = dir_next(&dir));) {
		running += runs_program(tasks, entry->d_name);
		listed++;
	}
	os_close(tasks);

	fields = read_stat(AT_FDCWD, "/proc/self/stat", text);
	return running == own_threads && fields &&
	       proc_number_after(fields, STAT_THREADS - STAT_STATE) == (uint64_t)listed;
}

bool proc_may_be_asleep(int tid)
{
	char text[STAT_BYTES];
	int task = open_task(tid);
	const char *fields = read_stat(task, "stat", text);
	os_close(task);
	return !fields || *fields == 'S';
}

// /proc/TID/stat would add up the times of every thread of the process.
int proc_last_cpu(int tid)
{
	char text[STAT_BYTES], path[64], digits[OS_DECIMAL_BYTES];
	const char *name = os_decimal(digits, tid);
	stpcpy(stpcpy(stpcpy(stpcpy(stpcpy(path, "/proc/"), name), "/task/"), name), "/stat");
	const char *fields = read_stat(AT_FDCWD, path, text);
	return fields ? (int)proc_number_after(fields, STAT_PROCESSOR - STAT_STATE) : -1;
}

static bool stat_at(int dir, const char *path, struct stat *status)
{
	return !os_syscall(SYS_newfstatat, dir, path, status, AT_EMPTY_PATH);
}

int proc_count_threads(int pid)
{
	struct stat status;
	int task = open_task(pid);
	bool exists = stat_at(task, "task", &status);
	os_close(task);
	return exists ? (int)status.st_nlink - 2 : 0;
}

int proc_find_child(int pid, bool (*test)(int child))
{
	char path[64], digits[OS_DECIMAL_BYTES], text[1024];
	stpcpy(stpcpy(stpcpy(path, "task/"), os_decimal(digits, pid)), "/children");
	int task = open_task(pid), fd = open_at(task, path, O_RDONLY), child = 0, found = 0;
	for (long bytes; !found && (bytes = os_syscall(SYS_read, fd, text, sizeof text)) > 0;) {
		for (long i = 0; i < bytes && !found; i++) {
			if (text[i] == ' ' && test(child))
				found = child;
			child = text[i] == ' ' ? 0 : 10 * child + (text[i] - '0');
		}
	}
	os_close(fd);
	os_close(task);
	return found;
}

bool proc_has_own_size(int pid)
{
	char own[128], theirs[128];
	int task = open_task(pid);
	read_text(AT_FDCWD, "/proc/thread-self/statm", own, sizeof own);
	read_text(task, "statm", theirs, sizeof theirs);
	os_close(task);
	return proc_number_after(own, 0) == proc_number_after(theirs, 0);
}

bool proc_children_share_namespace(void)
{
	struct stat own, theirs;
	return stat_at(AT_FDCWD, "/proc/thread-self/ns/pid", &own) &&
	       stat_at(AT_FDCWD, "/proc/thread-self/ns/pid_for_children", &theirs) &&
	       own.st_ino == theirs.st_ino;
}

int proc_descriptor_slots(void)
{
	char text[STAT_BYTES];
	read_text(AT_FDCWD, "/proc/thread-self/status", text, sizeof text);
	const char *line = strstr(text, "\nFDSize:\t");
	if (line)
		return (int)proc_number_after(strchr(line, '\t') + 1, 0);
	struct rlimit limit = {0};
	os_syscall(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
	return (int)limit.rlim_cur;
}

static void read_of_task(int tid, const char *file, char *text, size_t capacity)
{
	int task = open_task(tid);
	read_text(task, file, text, capacity);
	os_close(task);
}

bool proc_is_traced_by(int tid, const char *name)
{
	char text[STAT_BYTES];
	read_of_task(tid, "status", text, sizeof text);
	const char *line = strstr(text, "\nTracerPid:\t");
	if (!line)
		return false;
	read_of_task((int)proc_number_after(strchr(line, '\t') + 1, 0), "comm", text, sizeof text);
	text[strcspn(text, "\n")] = '\0';
	return strcmp(text, name) == 0;
}

static bool is_same_file(const struct stat *one, const struct stat *other)
{
	return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

bool proc_has_stderr(int pid, int fd)
{
	struct stat its, own;
	int task = open_task(pid);
	bool same =
		stat_at(task, "fd/2", &its) && stat_at(fd, "", &own) && is_same_file(&its, &own);
	os_close(task);
	return same;
}

bool proc_any_executes(int at, const char *path)
{
	struct stat file, program;
	if (!stat_at(at, path, &file))
		return false;
	int proc = open_at(AT_FDCWD, "/proc", O_RDONLY | O_DIRECTORY);
	struct dirent64 buffer[4]; // the caller may be on a small stack of the program's
	struct dir_reader dir = {proc, buffer, .capacity = sizeof buffer};
	bool found = false;
	for (const struct dirent64 *entry; !found && (entry = dir_next(&dir));) {
		int pid = (int)proc_number_after(entry->d_name, 0);
		int task = pid ? open_task(pid) : -1;
		found = task >= 0 && stat_at(task, "exe", &program) &&
			is_same_file(&program, &file);
		os_close(task);
	}
	os_close(proc);
	return found;
}

int proc_open_stderr(int pid, int kept)
{
	struct stat now, then;
	int task = open_task(pid);
	bool same = kept >= 0 && stat_at(kept, "", &then) &&
		    (!stat_at(task, "fd/2", &now) || is_same_file(&now, &then));
	int fd = same ? (int)os_syscall(SYS_dup, kept)
		      : open_at(task, "fd/2", O_WRONLY | O_APPEND | O_NONBLOCK | O_NOCTTY);
	os_close(task);
	return fd;
}

int proc_listed_pid(void)
{
	char text[32] = {0};
	if (os_syscall(SYS_readlinkat, AT_FDCWD, "/proc/self", text, sizeof text - 1) > 0)
		return (int)proc_number_after(text, 0);
	return (int)os_syscall(SYS_getpid);
}

int proc_open_numbered(int folder, int number, const char *rest)
{
	char path[OS_DECIMAL_BYTES + PROC_SUFFIX_BYTES];
	const char *start = os_decimal(path, (uint64_t)number);
	// The digits end at the terminator that os_decimal() writes last in its buffer.
	memcpy(path + OS_DECIMAL_BYTES - 1, rest, strlen(rest) + 1);
	return open_at(folder, start, O_RDONLY);
}

static uint64_t stat_field(int stat, int field)
{
	char text[256] = {0};
	os_syscall(SYS_pread64, stat, text, sizeof text - 1, 0);
	return proc_number_after(strrchr(text, ')') ?: "", field - STAT_NAME);
}

uint64_t proc_minor_faults(int stat)
{
	return stat_field(stat, STAT_MINOR_FAULTS);
}

uint64_t proc_major_faults(int stat)
{
	return stat_field(stat, STAT_MAJOR_FAULTS);
}
