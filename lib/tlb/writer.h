// Writes a saved trace (`mosaic tlb --save`), in the format of docs/traces.md. No function reports
// a failed write: the caller checks ferror at the end.
#ifndef TLB_WRITER_H
#define TLB_WRITER_H

#include <stdint.h>
#include <stdio.h>

struct writer {
	FILE *file; // if NULL, nothing is written
	unsigned version;
	unsigned process; // whose words were written last
};

// Initialises `writer`, and writes the header of a trace of `version` to `file`, which may be NULL.
void writer_begin(struct writer *writer, FILE *file, unsigned version);

// Appends `count` stream words of `process`. Leaves out the kinds of word, and the marks on writes,
// that the trace's version does not have.
void writer_write(struct writer *writer, unsigned process, const uint64_t *words, size_t count);

// Appends STREAM_END, which marks the trace as complete. Does not close the file.
void writer_end(struct writer *writer);

#endif
