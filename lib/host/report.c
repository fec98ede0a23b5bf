#include "host/report.h"

#include "stats/render.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

// The file may be the job's own stdout, hence O_APPEND.
static const int open_flags = O_WRONLY | O_APPEND | O_CLOEXEC | O_NOCTTY;

static bool explain(const char *path, int error, struct problem *problem)
{
	return problem_set(
		problem, "cannot write the report %s: %s\nGive --report a file that you can write.",
		path, error_text(error));
}

static bool is_job_output(const char *path)
{
	struct stat file, output;
	for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
		if (!stat(path, &file) && !fstat(fd, &output) && file.st_dev == output.st_dev &&
		    file.st_ino == output.st_ino)
			return true;
	}
	return false;
}

static int open_report(const char *path, int flags)
{
	return strcmp(path, REPORT_TO_STDOUT) == 0
		       ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)
		       : open(path, open_flags | flags, 0666);
}

int report_begin(const char *path, struct problem *problem)
{
	int fd = open_report(path, O_CREAT | (is_job_output(path) ? 0 : O_TRUNC));
	if (fd < 0)
		explain(path, errno, problem);
	return fd;
}

bool report_end(int fd, const char *path, const struct stats *stats, struct problem *problem)
{
	struct text out = {0};
	render_json(&out, stats);
	int error = text_print(&out, fd);
	text_finish(&out);
	if (close(fd) && !error)
		error = errno;
	return !error || explain(path, error, problem);
}

bool report_end_by_path(const char *path, const struct share *share, int ended,
			struct problem *problem)
{
	struct stats stats = {0};
	int error = stats_take(&stats, share, ended);
	int fd = error ? -1 : open_report(path, O_NONBLOCK);
	bool written = fd < 0 ? explain(path, error ? error : errno, problem)
			      : report_end(fd, path, &stats, problem);
	stats_finish(&stats);
	return written;
}
