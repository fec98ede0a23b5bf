// Ending the program when the heap cannot go on.
#ifndef HEAP_ABORT_H
#define HEAP_ABORT_H

// Writes `reason` to standard error and calls abort, as glibc's malloc does. Allocates nothing.
_Noreturn void heap_abort(const char *reason);

#endif
