#include "engine/file/stop/threads.h"

#include "os/companion.h"
#include "os/dir.h"
#include "os/proc.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

// The kernel's default for pid_max. Only the records that are used take memory.
enum { MOST_THREADS = 1 << 15 };

// A status file has about 1.5 KiB, and more on a machine with many processors or groups.
enum { STATUS_BYTES = 8192 };

static uint64_t number_at(const char *text, unsigned base)
{
	uint64_t number = 0;
	for (; (*text >= '0' && *text <= '9') || (*text >= 'a' && *text <= 'f'); text++)
		number = base * number + (uint64_t)(*text - (*text > '9' ? 'a' - 10 : '0'));
	return number;
}

int threads_init(struct threads *threads, int proc, int pid, int listed_pid)
{
	*threads = (struct threads){
		.pid = pid,
		.listed_pid = listed_pid,
		.folder = proc_open_numbered(proc, listed_pid, "/task"),
		.all = threads->all ?: os_map(MOST_THREADS * sizeof *threads->all),
	};
	// The first stop should take no page fault.
	if (threads->all)
		threads->all[0] = (struct thread){0};
	return threads->folder < 0 ? threads->folder : threads->all ? 0 : -ENOMEM;
}

static size_t count_in_kernel(const struct threads *threads)
{
	struct stat status = {0};
	os_syscall(SYS_fstat, threads->folder, &status);
	return status.st_nlink < 2 ? 0 : status.st_nlink - 2;
}

size_t threads_count(const struct threads *threads)
{
	size_t count = count_in_kernel(threads), own = companion_threads_in_program();
	return count > own ? count - own : 0;
}

// Threads are listed in the order of their birth, so the search starts where the last one ended.
static bool note(struct threads *threads, int listed_as, size_t *cursor)
{
	for (size_t i = 0; i < threads->count; i++) {
		size_t index = (*cursor + i) % threads->count;
		if (threads->all[index].listed_as == listed_as) {
			*cursor = index + 1;
			return threads->all[index].listed = true;
		}
	}
	if (threads->count == MOST_THREADS)
		return false;
	threads->all[threads->count++] = (struct thread){.listed_as = listed_as, .listed = true};
	return true;
}

bool threads_list(struct threads *threads)
{
	for (size_t i = 0; i < threads->count; i++)
		threads->all[i].listed = false;

	struct dirent64 buffer[DIR_BUFFER_ENTRIES];
	struct dir_reader dir = {threads->folder, buffer, .capacity = sizeof buffer};
	size_t listed = 0, cursor = 0;
	os_syscall(SYS_lseek, threads->folder, 0, SEEK_SET);
	for (const struct dirent64 *entry; (entry = dir_next(&dir));)
		listed += note(threads, (int)number_at(entry->d_name, 10), &cursor);
	// A listing ends early at a thread that exits under it.
	return listed && listed == count_in_kernel(threads);
}

void threads_prune(struct threads *threads)
{
	size_t kept = 0;
	for (size_t i = 0; i < threads->count; i++) {
		if (threads->all[i].listed)
			threads->all[kept++] = threads->all[i];
	}
	threads->count = kept;
}

// Returns the last value on the line of `text` that begins with `label`.
static const char *field(const char *text, const char *label)
{
	const char *line = strstr(text, label), *end = line ? strchr(line + 1, '\n') : NULL;
	while (end && end[-1] != '\t')
		end--;
	return end ?: "";
}

struct thread_status threads_status(const struct threads *threads, const struct thread *thread)
{
	char text[STATUS_BYTES];
	int fd = proc_open_numbered(threads->folder, thread->listed_as, "/status");
	long bytes = fd < 0 ? fd : os_syscall(SYS_read, fd, text, sizeof text - 1);
	os_close(fd);
	// With hidepid, /proc also hides a living thread of a process that has changed its user.
	if (bytes <= 0) {
		bool gone = thread->tid &&
			    os_syscall(SYS_tgkill, threads->pid, thread->tid, 0) == -ESRCH;
		return (struct thread_status){.state = gone ? 'X' : '?'};
	}
	text[bytes] = '\0';
	return (struct thread_status){
		.state = *field(text, "\nState:"),
		.tid = (int)number_at(field(text, "\nNSpid:"), 10) ?: thread->listed_as,
		.pending = number_at(field(text, "\nSigPnd:"), 16),
		.shared_pending = number_at(field(text, "\nShdPnd:"), 16),
		.blocked = number_at(field(text, "\nSigBlk:"), 16),
		.handled = number_at(field(text, "\nSigCgt:"), 16),
		.switches = number_at(field(text, "\nvoluntary_ctxt_switches:"), 10),
	};
}

// The line has the number, six arguments, and then the two addresses.
struct stopped_call threads_current_call(const struct threads *threads, const struct thread *thread)
{
	char text[256] = {0};
	int fd = proc_open_numbered(threads->folder, thread->listed_as, "/syscall");
	os_syscall(SYS_read, fd, text, sizeof text - 1);
	os_close(fd);
	uint64_t values[8] = {0};
	const char *at = text;
	for (int i = 0; i < 8 && (at = strstr(at, " 0x")); i++)
		values[i] = number_at(at += 3, 16);
	struct stopped_call call = {.is_known = text[0],
				    .number = (long)number_at(text, 10),
				    .stack = values[6],
				    .next_instruction = values[7]};
	memcpy(call.arguments, values, sizeof call.arguments);
	return call;
}
