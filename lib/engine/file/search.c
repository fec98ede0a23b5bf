#include "engine/file/search.h"

#include "arch/code.h"

#include <string.h>
#include <sys/mman.h>

enum {
	// A *wrapper*, which makes whichever call it is given, has its system call this near its
	// start, even unoptimized.
	WRAPPER_BYTES = 192,

	// The list of wrappers is on the stack. The callers of any further ones are missed.
	MOST_WRAPPERS = 256,

	// How far the search advances with each read.
	STEP_BYTES = SEARCH_BUFFER_BYTES - CODE_LEAD_BYTES - CODE_TAIL_BYTES,
};

static bool may_discard(int64_t advice)
{
	enum { GUARD_INSTALL = 102 };
	return advice == CODE_UNKNOWN || advice == MADV_DONTNEED ||
	       advice == MADV_DONTNEED_LOCKED || advice == MADV_FREE || advice == MADV_WIPEONFORK ||
	       advice == GUARD_INSTALL;
}

static const char *name_if_harmful(int64_t number, int64_t third_argument)
{
	return number == SYS_mremap				      ? "mremap"
	       : number == SYS_madvise && may_discard(third_argument) ? "madvise"
								      : NULL;
}

// The offsets of the system calls whose number is not known.
struct wrappers {
	uint64_t at[MOST_WRAPPERS];
	size_t count;
};

// Searches `part`, which holds the code from `offset` on. Returns the name of a harmful call, or
// NULL.
typedef const char *part_search(const uint8_t *part, uint64_t offset, struct wrappers *wrappers);

static const char *search_system_calls(const uint8_t *part, uint64_t offset,
				       struct wrappers *wrappers)
{
	for (const uint8_t *at = part; (at = code_find_syscall(at, part + STEP_BYTES)); at++) {
		struct code_constants constants;
		if (!code_track_up_to(at, &constants))
			continue;
		bool is_known = constants.number != CODE_UNKNOWN;
		const char *name = name_if_harmful(is_known ? constants.number : constants.spilled,
						   constants.third_argument);
		if (name)
			return name;
		if (!is_known && wrappers->count < MOST_WRAPPERS)
			wrappers->at[wrappers->count++] = offset + (uint64_t)(at - part);
	}
	return NULL;
}

static bool is_wrapper(const struct wrappers *wrappers, uint64_t function)
{
	for (size_t i = 0; i < wrappers->count; i++) {
		if (wrappers->at[i] - function < WRAPPER_BYTES)
			return true;
	}
	return false;
}

// A wrapper takes the number first, as syscall(2) does.
static const char *search_callers(const uint8_t *part, uint64_t offset, struct wrappers *wrappers)
{
	int64_t distance;
	for (const uint8_t *at = part; (at = code_find_jump(at, part + STEP_BYTES, &distance));
	     at++) {
		struct code_constants constants;
		if (!is_wrapper(wrappers, offset + (uint64_t)(at - part + distance)) ||
		    !code_track_up_to(at, &constants))
			continue;
		const char *name =
			name_if_harmful(constants.first_parameter, constants.fourth_parameter);
		if (name)
			return name;
	}
	return NULL;
}

static const char *search_parts(const struct code *code, uint8_t *buffer, part_search *search,
				struct wrappers *wrappers)
{
	uint8_t *part = buffer + CODE_LEAD_BYTES;
	const char *name = NULL;
	memset(buffer, CODE_FILLER, SEARCH_BUFFER_BYTES);
	for (uint64_t offset = 0; !name && offset < code->bytes; offset += STEP_BYTES) {
		const size_t room = SEARCH_BUFFER_BYTES - CODE_LEAD_BYTES;
		memmove(buffer, part + STEP_BYTES - CODE_LEAD_BYTES, CODE_LEAD_BYTES);
		memset(part, CODE_FILLER, room);
		code->read(code->context, offset, part,
			   code->bytes - offset < room ? code->bytes - offset : room);
		name = search(part, offset, wrappers);
	}
	return name;
}

const char *search_code(const struct code *code, uint8_t buffer[SEARCH_BUFFER_BYTES])
{
	struct wrappers wrappers = {0};
	const char *name = search_parts(code, buffer, search_system_calls, &wrappers);
	return name || !wrappers.count ? name
				       : search_parts(code, buffer, search_callers, &wrappers);
}
