// Hiding a hold from the system call that it interrupted.
//
// The kernel starts most calls again by itself after a stop, and fewer after a signal handler. The
// others would fail with EINTR, or transfer less than they were asked to.
#ifndef ENGINE_FILE_HOLD_RESUME_H
#define ENGINE_FILE_HOLD_RESUME_H

#include "engine/file/hold/threads.h"

// A call that has just returned to the instruction after it.
struct interrupted {
	long number, result, arguments[6];
	uint64_t stack, next_instruction;
};

enum resumption {
	RESUME_AS_IT_IS,
	RESUME_AGAIN,	 // unless a signal of the program's own interrupts it too
	RESUME_TIME_OUT, // it returns 0
	RESUME_FINISH,	 // at resume_finish, with its number in r11
};

// A call that starts again waits for its whole timeout again. So that holds cannot put that off for
// ever, it times out once that much has passed since the first of them.
enum resumption resume_choose(const struct interrupted *call, struct restarted *restarted);

// Transfers the rest, and returns the total to the address in rcx.
void resume_finish(void);

#endif
