// Arithmetic on measured amounts, which are read at different moments and so need not add up.
#ifndef HOST_AMOUNT_H
#define HOST_AMOUNT_H

#include <stdint.h>
#include <sys/param.h> // MIN and MAX

static inline uint64_t minus_or_zero(uint64_t amount, uint64_t part)
{
	return amount > part ? amount - part : 0;
}

#endif
