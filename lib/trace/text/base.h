// Tells hexadecimal addresses from decimal ones where no letter or prefix does.
#ifndef TRACE_TEXT_BASE_H
#define TRACE_TEXT_BASE_H

#include "trace/format.h"
#include "trace/text/number.h"
#include <stddef.h>

struct base_choice {
	enum format_base base;
	bool certain; // if false, the user should be warned
};

// Chooses the base of the `count` addresses in `numbers`: hexadecimal, unless they are clearly
// decimal. Reorders `numbers`.
struct base_choice base_detect(struct number *numbers, size_t count);

#endif
