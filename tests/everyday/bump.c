// The least of allocators: the four functions that glibc asks for, over the program break.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

void *__sbrk(intptr_t increment); // NOLINT(bugprone-reserved-identifier): glibc's name

enum { HEADER_BYTES = 16, STEP_BYTES = 1 << 20 };

void *malloc(size_t bytes)
{
	static char *next, *end;
	size_t need = (bytes + HEADER_BYTES + HEADER_BYTES - 1) & -(size_t)HEADER_BYTES;
	if (!next || need > (size_t)(end - next)) {
		char *more = __sbrk((intptr_t)(need + STEP_BYTES));
		if (!more || more == (char *)-1)
			return NULL;
		next = more;
		end = more + need + STEP_BYTES;
	}
	char *block = next + HEADER_BYTES;
	((size_t *)block)[-1] = bytes;
	next += need;
	return block;
}

void free(void *block)
{
	(void)block;
}

// No memory is used twice, so all of it is still zero.
void *calloc(size_t count, size_t bytes)
{
	return __builtin_mul_overflow(count, bytes, &bytes) ? NULL : malloc(bytes);
}

void *realloc(void *block, size_t bytes)
{
	size_t had = block ? ((size_t *)block)[-1] : 0;
	void *moved = malloc(bytes);
	return moved && had ? memcpy(moved, block, had < bytes ? had : bytes) : moved;
}
