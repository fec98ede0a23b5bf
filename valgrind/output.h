// SPDX-License-Identifier: GPL-2.0-or-later
//
// The buffer of words for `mosaic tlb`. Valgrind runs one thread at a time, so it needs no lock.
#ifndef VALGRIND_OUTPUT_H
#define VALGRIND_OUTPUT_H

#include "trace/stream.h"
#include <pub_tool_basics.h>

enum {
	OUTPUT_WORDS = 16384, // it is sent once it holds this many
	OUTPUT_SLACK = 4096,  // the most that may be added between two looks
};

// Generated code reads and writes this directly.
extern struct output {
	ULong *next;
	ULong last_page;
	ULong last_function;
	ULong accesses, instructions; // since the last flush
	ULong flush_at; // for --skip: the buffer is sent as soon as `accesses` reaches this
	ULong words[OUTPUT_WORDS + OUTPUT_SLACK + 2];
} output;

// Starts the stream of a new process. If no one listens, the program runs on uncounted.
void output_connect(const HChar *socket_name);

void output_flush(void);

void output_put(enum stream_kind kind, ULong value);

// Names the thread, function or region that is put next.
void output_name(const HChar *name);

// The accesses that follow are this thread's.
void output_thread(ULong number);

// These report the pages that start within a range. Object 0 is private memory.
void output_unmap(Addr start, SizeT bytes);
void output_map(Addr start, SizeT bytes, ULong object, ULong offset_bytes);
void output_region(Addr start, SizeT bytes, const HChar *name);

#endif
