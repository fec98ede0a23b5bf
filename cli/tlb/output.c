#include "output.h"

#include "parts.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

static FILE *open_spool(void)
{
	FILE *spool = tmpfile();
	if (spool)
		fcntl(fileno(spool), F_SETFD, FD_CLOEXEC);
	return spool;
}

bool output_open(struct output *output, const char *path)
{
	int fd = is_standard(path) ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
				   : open(path, O_WRONLY | O_CLOEXEC);
	bool created = fd < 0 && errno == ENOENT;
	if (created)
		fd = open(path, O_WRONLY | O_CLOEXEC | O_CREAT, 0666);
	struct stat status;
	if (fd >= 0 && !fstat(fd, &status)) {
		bool spooled = !is_standard(path) && S_ISREG(status.st_mode) && status.st_size;
		*output = (struct output){spooled ? open_spool() : fdopen(fd, "w"), path, fd,
					  created, spooled};
	}
	return output->file || tlb_fail("cannot write %s: %s", path, strerror(errno));
}

bool output_is(const struct output *output, int fd)
{
	struct stat ours;
	struct stat theirs;
	return !fstat(output->target, &ours) && !fstat(fd, &theirs) && S_ISREG(ours.st_mode) &&
	       ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
}

static bool unspool(const struct output *output)
{
	off_t done = 0;
	ssize_t sent = 0;
	do
		sent = sendfile(output->target, fileno(output->file), &done, 1 << 30);
	while (sent > 0);
	return !sent && !ftruncate(output->target, done);
}

bool output_close(struct output *output, bool keep)
{
	if (!output->file)
		return true;
	errno = EIO;
	bool written = !keep || (!fflush(output->file) && !ferror(output->file) &&
				 (!output->spooled || unspool(output)));
	if (!written)
		tlb_fail("cannot write %s: %s", output->path, strerror(errno));
	if (output->created && !(keep && written))
		unlink(output->path);
	if (output->spooled)
		close(output->target);
	fclose(output->file);
	output->file = NULL;
	return written;
}
