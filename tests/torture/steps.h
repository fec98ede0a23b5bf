#ifndef TORTURE_STEPS_H
#define TORTURE_STEPS_H

#include "torture/arena.h"

// Does one random thing to an arena, and the same to its shadow.
void take_step(struct arena *arena);

#endif
