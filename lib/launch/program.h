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
	PROGRAM_FOREIGN,
	PROGRAM_OTHER_LIBC,
	PROGRAM_SETUID,	    // or anything else that makes the loader ignore LD_PRELOAD
	PROGRAM_SETUID_OWN, // has the bit, which changes nothing for this user
};

struct program {
	enum program_kind kind;
	bool audited;			      // it names an audit library for the loader
	char interpreter[PROGRAM_HEAD_BYTES]; // what `kind` is about, if it is a script; else empty
};

// Searches `search_path`, which may be NULL, as execvp does. Returns 0, -ENOENT or -EACCES.
int program_find(const char *name, const char *search_path, char *path, size_t capacity);

// `path` is relative to the folder `at`, as for openat.
void program_inspect(struct program *program, int at, const char *path);

// Completes "it is ...", for the kinds that cannot be managed.
const char *program_obstacle(enum program_kind kind);

#endif
