// SPDX-License-Identifier: GPL-2.0-or-later
//
// Buffers stream words (trace/stream.h), and sends them to `mosaic tlb` over a socket. Valgrind
// runs one thread at a time, so the buffer needs no lock.
#ifndef VALGRIND_OUTPUT_H
#define VALGRIND_OUTPUT_H

#include "trace/stream.h"
#include <mosaic/types.h>
#include <pub_tool_basics.h>

enum {
	OUTPUT_WORDS = 16384, // the buffer is sent once it holds this many
	OUTPUT_SLACK = 4096,  // the most words that one block may add after its check for room
};

// Generated code reads and writes this directly.
extern struct output {
	ULong *next;	     // where the next word goes
	ULong last_page;     // a repeat of this word is left out
	ULong last_function; // a repeat of this word is left out
	ULong accesses;	     // since the last flush
	ULong instructions;  // since the last flush
	ULong flush_at;	     // for --skip: the buffer is sent as soon as `accesses` reaches this
	ULong words[OUTPUT_WORDS + OUTPUT_SLACK + 2]; // a flush appends up to two counts
} output;

// Empties the buffer, and starts a new process's stream on the abstract socket `socket_name`. If
// nobody listens there, prints a message, and the program runs on uncounted.
void output_connect(const HChar *socket_name);

// Appends the counts of instructions and accesses, and sends the buffer.
void output_flush(void);

// Appends one word, first flushing the buffer if it is full.
void output_put(enum stream_kind kind, ULong value);

// Appends `name`, for the thread, function or region that is put next.
void output_name(const HChar *name);

// Reports that the following accesses are made by thread `number`.
void output_thread(ULong number);

// Reports that the pages that start in the `bytes` bytes from `start` have lost their frames.
void output_unmap(Addr start, SizeT bytes);

// Reports that the pages that start in the `bytes` bytes from `start` now map `object`, from
// `offset_bytes` on. Object 0 is private memory.
void output_map(Addr start, SizeT bytes, ULong object, ULong offset_bytes);

// Reports that the pages that start in the `bytes` bytes from `start` belong to the mapping `name`.
void output_region(Addr start, SizeT bytes, const HChar *name);

#endif
