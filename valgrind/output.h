// SPDX-License-Identifier: GPL-2.0-or-later
//
// The buffer of words for `mosaic tlb`. Valgrind runs one thread at a time, so it needs no lock.
#ifndef VALGRIND_OUTPUT_H
#define VALGRIND_OUTPUT_H

#include <pub_tool_basics.h>

enum {
	OUTPUT_WORDS = 16384, // it is sent once it holds this many
	OUTPUT_SLACK = 4096,  // the most that may be added between two looks
};

// Generated code reads and writes this directly.
extern struct output {
	ULong *next;
	ULong last_page;
	ULong accesses;
	ULong words[OUTPUT_WORDS + OUTPUT_SLACK + 1];
} output;

// Starts the stream of a new process. If no one listens, the program runs on uncounted.
void output_connect(const HChar *socket_name);

void output_flush(void);

// These report the pages that start within a range. Object 0 is private memory.
void output_unmap(Addr start, SizeT bytes);
void output_map(Addr start, SizeT bytes, ULong object, ULong offset_bytes);

#endif
