// One process's buffered writes to the file of --toc-log, to which all processes of a job append.
// The caller serializes all calls.
#ifndef OBSERVE_LOG_H
#define OBSERVE_LOG_H

#include <mosaic/toclog.h>

// The buffer is at most PIPE_BUF bytes, so that one append is atomic even in a pipe.
enum { LOG_RECORDS = 4096 / MOSAIC_TOCLOG_RECORD_BYTES };

struct log {
	int fd;		  // -1 if there is no log
	unsigned records; // in `buffer`
	uint8_t buffer[LOG_RECORDS][MOSAIC_TOCLOG_RECORD_BYTES];
};

// Opens the existing file at `path` for appending. An empty `path` means no log. Returns 0 or a
// negative errno.
int log_open(struct log *log, const char *path);

// Adds a record to the buffer, and writes the buffer if it is full. Does nothing if there is no
// log.
void log_record(struct log *log, enum mosaic_toclog_kind kind, struct mosaic_page page,
		mosaic_cpfn cpfn);

// Writes the buffered records. On failure this warns the user and closes the log.
void log_flush(struct log *log);

#endif
