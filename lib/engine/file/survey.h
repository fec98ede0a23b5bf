// Bringing the records into line with the kernel's own list of mappings.
//
// Calls made by inline assembly pass the shim by. So no mapping is replaced, and no part of the
// file is given back, on the word of the records alone.
#ifndef ENGINE_FILE_SURVEY_H
#define ENGINE_FILE_SURVEY_H

#include "engine/file/memory.h"

// Zeroed, it is empty.
struct survey {
	struct mapping *all; // those that are managed, in whole or in part
	size_t count, bytes;
	bool sees_drivers;  // something may go on using pages after its system call has returned
	struct ranges used; // of the own file
};

// Also gives back the room of windows that have gone. Returns 0 or a negative errno.
int survey_take(struct survey *survey, struct file_memory *memory, bool in_detail);

// The mapping that held a page then, and in `*part` the start of `span` as far as it is in that
// one. NULL if there was none; `*part` then reaches to the next.
const struct mapping *survey_at(const struct survey *survey, struct span span, struct span *part);

#endif
