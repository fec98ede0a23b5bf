// Tells from a program's file whether the shim will be loaded into it.
//
// These use little stack, no locks and no errno, so they are safe after vfork and in signal
// handlers.
#ifndef LAUNCH_PROGRAM_H
#define LAUNCH_PROGRAM_H

#include <stdbool.h>
#include <stddef.h>

enum { PROGRAM_HEAD_BYTES = 256 }; // as much of a script's first line as the kernel reads

enum program_kind {
	PROGRAM_MANAGEABLE, // or unreadable, so that nothing is known
	PROGRAM_MISSING,    // the exec will fail
	PROGRAM_STATIC,
	PROGRAM_FOREIGN,    // 32-bit, or for another processor
	PROGRAM_OTHER_LIBC, // musl
	PROGRAM_SETUID,	    // or anything else that makes the loader ignore LD_PRELOAD
	PROGRAM_SETUID_OWN, // setuid to the caller's own user, so the bit changes nothing
};

struct program {
	enum program_kind kind;
	bool audited;			      // it names an audit library for the loader
	char interpreter[PROGRAM_HEAD_BYTES]; // of a script, and then `kind` is about it; else
					      // empty
};

// Looks for the command `name` as execvp does, and writes its file to `path`, of `capacity` bytes.
// `search_path` is the value of PATH, or NULL for the default. Returns 0, -ENOENT or -EACCES.
int program_find(const char *name, const char *search_path, char *path, size_t capacity);

// Fills `program` for the file `path`, which is relative to `at` as for openat. It follows #!
// lines.
void program_inspect(struct program *program, int at, const char *path);

// Returns why a program of this `kind` cannot be managed, as words that follow "it is". Returns
// NULL for PROGRAM_MANAGEABLE and PROGRAM_MISSING.
const char *program_obstacle(enum program_kind kind);

#endif
