#include "observe/log.h"

#include "os/sys.h"
#include "share/message.h"

#include <errno.h>
#include <fcntl.h>

int log_open(struct log *log, const char *path)
{
	log->fd = -1;
	if (!path[0])
		return 0;
	log->fd = (int)os_syscall(SYS_openat, AT_FDCWD, path, O_WRONLY | O_APPEND | O_CLOEXEC);
	return log->fd < 0 ? log->fd : 0;
}

void log_record(struct log *log, enum mosaic_toclog_kind kind, struct mosaic_page page,
		mosaic_cpfn cpfn)
{
	if (log->fd < 0)
		return;
	mosaic_toclog_encode(log->buffer[log->records++], kind, page, cpfn);
	if (log->records == LOG_RECORDS)
		log_flush(log);
}

void log_flush(struct log *log)
{
	const uint8_t *bytes = log->buffer[0];
	for (size_t left = log->records * sizeof log->buffer[0]; left;) {
		long written = os_syscall(SYS_write, log->fd, bytes, left);
		if (written == -EINTR)
			continue;
		if (written <= 0) {
			message_warn(WARN_TOC_LOG, "cannot write the ToC log", (int)written,
				     "the log is incomplete");
			os_close(log->fd);
			log->fd = -1;
			break;
		}
		bytes += written;
		left -= (size_t)written;
	}
	log->records = 0;
}
