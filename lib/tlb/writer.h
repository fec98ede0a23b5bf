// Writes a saved trace. Words that its version does not have are left out.
#ifndef TLB_WRITER_H
#define TLB_WRITER_H

#include <stdint.h>
#include <stdio.h>

struct writer {
	FILE *file; // if NULL, nothing is written; the caller looks at ferror
	unsigned version;
	unsigned process; // whose words were written last
};

void writer_begin(struct writer *writer, FILE *file, unsigned version);
void writer_write(struct writer *writer, unsigned process, const uint64_t *words, size_t count);

// Marks the trace as whole.
void writer_end(struct writer *writer);

#endif
