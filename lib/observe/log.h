// One process's writes to the log of --toc-log.
#ifndef OBSERVE_LOG_H
#define OBSERVE_LOG_H

#include <mosaic/toclog.h>

// An append of one page is atomic, in a file and in a pipe.
enum { LOG_RECORDS = 4096 / MOSAIC_TOCLOG_RECORD_BYTES };

struct log {
	int fd; // -1 for none
	unsigned records;
	uint8_t buffer[LOG_RECORDS][MOSAIC_TOCLOG_RECORD_BYTES];
};

// An empty path means no log. Returns 0 or a negative errno.
int log_open(struct log *log, const char *path);
void log_record(struct log *log, enum mosaic_toclog_kind kind, struct mosaic_page page,
		mosaic_cpfn cpfn);
void log_flush(struct log *log);

#endif
