#include "output.h"

#include "message.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

static bool same_file(int fd, int other, mode_t type)
{
	struct stat ours;
	struct stat theirs;
	return !fstat(fd, &ours) && !fstat(other, &theirs) && (ours.st_mode & S_IFMT) == type &&
	       ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
}

// Returns the standard stream that leads to the same file or pipe as `fd`, as for /dev/stdout, or
// -1.
static int stream_behind(int fd)
{
	for (int stream = STDOUT_FILENO; stream <= STDERR_FILENO; stream++)
		if (same_file(fd, stream, S_IFREG) || same_file(fd, stream, S_IFIFO))
			return stream;
	return -1;
}

// Opens a temporary file, beside `path` if possible: a saved trace can be larger than /tmp, which
// may be in RAM.
static FILE *open_spool(const char *path)
{
	char *real = realpath(path, NULL);
	int fd = real ? open(dirname(real), O_TMPFILE | O_RDWR, 0600) : -1;
	free(real);
	FILE *spool = fd < 0 ? tmpfile() : fdopen(fd, "w+");
	if (spool)
		fcntl(fileno(spool), F_SETFD, FD_CLOEXEC);
	return spool;
}

static int open_target(struct output *output)
{
	int stream = STDOUT_FILENO;
	if (!is_standard_stream(output->path)) {
		int fd = open(output->path, O_WRONLY | O_CLOEXEC);
		if (fd < 0 && errno == ENOENT) {
			fd = open(output->path, O_WRONLY | O_CLOEXEC | O_CREAT, 0666);
			output->created = fd >= 0;
			return fd;
		}
		stream = fd < 0 ? -1 : stream_behind(fd);
		if (stream < 0) {
			output->spooled = fd >= 0 && same_file(fd, fd, S_IFREG);
			return fd;
		}
		close(fd);
	}
	// A duplicate shares the stream's file offset, which a newly opened descriptor would not.
	output->takes_stdout = stream == STDOUT_FILENO;
	return fcntl(stream, F_DUPFD_CLOEXEC, 0);
}

bool output_open(struct output *output, const char *path)
{
	*output = (struct output){.path = path};
	output->target = open_target(output);
	if (output->target >= 0)
		output->file = output->spooled ? open_spool(path) : fdopen(output->target, "w");
	return output->file || tlb_fail("cannot write %s: %s", path, strerror(errno));
}

bool output_is(const struct output *output, int fd)
{
	return same_file(output->target, fd, S_IFREG);
}

// Copies in place, so that the file keeps its owner, mode and links. The space is allocated first,
// so that a full disk leaves the old contents whole.
static bool unspool(const struct output *output)
{
	int spool = fileno(output->file);
	if (fallocate(output->target, FALLOC_FL_KEEP_SIZE, 0, lseek(spool, 0, SEEK_END)) &&
	    (errno == ENOSPC || errno == EDQUOT))
		return false;
	off_t done = 0;
	ssize_t sent = 0;
	do
		sent = sendfile(output->target, spool, &done, 1 << 30);
	while (sent > 0);
	return !sent && !ftruncate(output->target, done);
}

// Returns 0 or an errno.
static int complete(const struct output *output)
{
	if (fflush(output->file))
		return errno;
	// stdio forgets why an earlier write failed.
	if (ferror(output->file))
		return EIO;
	return output->spooled && !unspool(output) ? errno : 0;
}

void output_abandon(const struct output *output)
{
	if (output->created)
		unlink(output->path);
}

bool output_close(struct output *output, bool keep)
{
	if (!output->file)
		return true;
	int error = keep ? complete(output) : ECANCELED;
	// NFS reports a failed write only now.
	if (output->spooled && close(output->target) && !error)
		error = errno;
	if (fclose(output->file) && !error)
		error = errno;
	if (error)
		output_abandon(output);
	output->file = NULL;
	output->created = false;
	return !keep || !error || tlb_fail("cannot write %s: %s", output->path, strerror(error));
}
