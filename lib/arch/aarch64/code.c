// arch/code.h for arm64, where every instruction is an aligned word. The encodings are those of
// Arm's Architecture Reference Manual, chapter C4.
#include "arch/code.h"

#include <string.h>

enum { WORD = 4, NUMBER_REGISTER = 8, LAST_SCRATCH_REGISTER = 18, ZERO_REGISTER = 31 };

static const uint32_t svc = 0xd4000001;

// What is known at one point of the code. Each value is a constant or CODE_UNKNOWN.
struct constants {
	int64_t in[ZERO_REGISTER + 1];
	int64_t spilled; // a suspect number, if this function has stored one
};

static uint32_t word_at(const uint8_t *at)
{
	uint32_t word;
	memcpy(&word, at, sizeof word);
	return word;
}

// Returns the number of the register whose field begins at bit `first`.
static unsigned register_at(uint32_t word, unsigned first)
{
	return word >> first & 31;
}

static bool is_b_or_bl(uint32_t word)
{
	return (word & 0x7c000000) == 0x14000000;
}

static void forget_up_to(struct constants *constants, unsigned last)
{
	for (unsigned i = 0; i <= last; i++)
		constants->in[i] = CODE_UNKNOWN;
}

// Code that follows a jump or a return is reached from elsewhere, so nothing is sure there. But a
// compiler often loads a number before it jumps into a loop.
static void keep_only_suspects(struct constants *constants)
{
	for (unsigned i = 0; i < ZERO_REGISTER; i++) {
		if (!code_is_suspect(constants->in[i]))
			constants->in[i] = CODE_UNKNOWN;
	}
}

// Applies an instruction of the group "branches, exception generating and system instructions".
static void track_branch(struct constants *constants, uint32_t word)
{
	bool is_by_register = word >> 25 == 0x6b;
	unsigned kind = word >> 21 & 7; // of such a branch: br, blr or ret
	if (word == svc) {
		constants->in[0] = CODE_UNKNOWN;
	} else if (is_b_or_bl(word) ? word >> 31 : is_by_register && kind == 1) {
		forget_up_to(constants, LAST_SCRATCH_REGISTER);
	} else if (is_by_register && kind == 2) {
		constants->spilled = constants->in[0] = constants->in[NUMBER_REGISTER] =
			CODE_UNKNOWN;
		keep_only_suspects(constants);
	} else if (is_by_register || is_b_or_bl(word)) {
		keep_only_suspects(constants);
	} else if (word >> 20 == 0xd53) { // mrs
		constants->in[register_at(word, 0)] = CODE_UNKNOWN;
	}
}

// Applies an instruction of the group "loads and stores".
static void track_transfer(struct constants *constants, uint32_t word)
{
	bool is_of_vectors = word >> 26 & 1, is_pair = (word >> 27 & 7) == 5;
	bool is_literal = (word & 0x3b000000) == 0x18000000;
	bool loads = is_literal || word >> 22 & (is_pair ? 1 : 3);
	for (unsigned i = 0; !is_of_vectors && i <= is_pair; i++) {
		int64_t *value = &constants->in[register_at(word, i ? 10 : 0)];
		if (loads)
			*value = CODE_UNKNOWN;
		else if (code_is_suspect(*value))
			constants->spilled = *value;
	}
}

// Returns what an instruction that processes data writes to its register.
static int64_t result_of(const struct constants *constants, uint32_t word)
{
	if ((word & 0x7fe00000) == 0x52800000) // movz, not shifted
		return word >> 5 & UINT16_MAX;
	if ((word & 0x7fe0ffe0) == 0x2a0003e0) // mov from a register
		return constants->in[register_at(word, 16)];
	if ((word & 0xfffffc00) == 0x93407c00) // sxtw
		return constants->in[register_at(word, 5)];
	return CODE_UNKNOWN;
}

// Returns whether `word` is a vector or floating-point instruction that writes a general register:
// a conversion to an integer, or a move.
static bool leaves_vectors(uint32_t word)
{
	const unsigned opcodes_into_vectors = 1 << 2 | 1 << 3 | 1 << 7; // scvtf, ucvtf and fmov
	if ((word & 0x5f20fc00) == 0x1e200000)
		return !(opcodes_into_vectors >> (word >> 16 & 7) & 1);
	return (word & 0xbfe0ec00) == 0x0e002c00; // smov and umov
}

static void track(struct constants *constants, uint32_t word)
{
	unsigned group = word >> 25 & 15;
	if (group >> 1 == 5)
		track_branch(constants, word);
	else if ((group & 5) == 4)
		track_transfer(constants, word);
	else if (group >> 1 == 4 || (group & 7) == 5 || leaves_vectors(word))
		constants->in[register_at(word, 0)] = result_of(constants, word);
	constants->in[ZERO_REGISTER] = 0;
}

const uint8_t *code_find_syscall(const uint8_t *at, const uint8_t *end)
{
	for (at += -(uintptr_t)at % WORD; at < end; at += WORD) {
		if (word_at(at) == svc)
			return at;
	}
	return NULL;
}

const uint8_t *code_find_jump(const uint8_t *at, const uint8_t *end, int64_t *distance)
{
	for (at += -(uintptr_t)at % WORD; at < end; at += WORD) {
		if (is_b_or_bl(word_at(at))) {
			*distance = (int32_t)(word_at(at) << 6) >> 4;
			return at;
		}
	}
	return NULL;
}

bool code_track_up_to(const uint8_t *at, struct code_constants *found)
{
	struct constants constants = {.spilled = CODE_UNKNOWN};
	forget_up_to(&constants, ZERO_REGISTER - 1);
	for (const uint8_t *reached = at - CODE_LEAD_BYTES; reached < at; reached += WORD)
		track(&constants, word_at(reached));
	*found = (struct code_constants){constants.in[NUMBER_REGISTER], constants.in[2],
					 constants.spilled, constants.in[0], constants.in[3]};
	return true;
}
