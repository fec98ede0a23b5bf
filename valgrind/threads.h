// SPDX-License-Identifier: GPL-2.0-or-later
//
// Tells `mosaic tlb` which thread runs. Valgrind uses a ThreadId again once its thread has ended,
// so each process numbers its threads itself: from 1, in the order of their creation.
#ifndef VALGRIND_THREADS_H
#define VALGRIND_THREADS_H

#include <pub_tool_basics.h>

// Starts the numbering of a new process.
void threads_begin(void);

// Gives the new thread `child` the next number. `parent` is unused.
void threads_create(ThreadId parent, ThreadId child);

// Reports that `thread` is about to run, unless it was also the last to run.
void threads_run(ThreadId thread);

// Reports that `thread` has ended.
void threads_exit(ThreadId thread);

#endif
