// arch/search.h for x86-64, where the bytes of a `syscall` also occur inside other instructions.
#include "arch/search.h"

#include "arch/x86_64/decode.h"

#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

enum {
	// Decoding starts this far before an instruction. From a wrong start it nearly always falls
	// into step within a few instructions.
	LEAD_BYTES = 512,

	// A *wrapper*, which makes whichever call it is given, has its `syscall` this near its
	// start, even unoptimized.
	WRAPPER_BYTES = 192,

	// The list of wrappers is on the stack. The callers of any further ones are missed.
	MOST_WRAPPERS = 256,

	// How far the search advances with each read.
	STEP_BYTES = SEARCH_BUFFER_BYTES - LEAD_BYTES - DECODE_READS_BYTES,
};

enum { RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11, REGISTERS = 16 };
enum { NOP = 0x90, CALL = 0xe8, JUMP = 0xe9, SHORT_JUMP = 0xeb, SYSCALL = OPCODE_AFTER_0F | 0x05 };

static const int64_t unknown = INT64_MIN;

// What is known at one point of the code. Each value is a constant or `unknown`.
struct constants {
	int64_t in[REGISTERS];
	int64_t pushed;	 // by the instruction before
	int64_t spilled; // the number of madvise or mremap, if this function has stored it
};

static void forget_registers(struct constants *constants, unsigned which)
{
	for (int i = 0; i < REGISTERS; i++) {
		if (which >> i & 1)
			constants->in[i] = unknown;
	}
}

static bool is_suspect(int64_t number)
{
	return number == SYS_madvise || number == SYS_mremap;
}

// Code that follows a jump or a return is reached from elsewhere, so nothing is sure there. But a
// compiler often loads a number before it jumps into a loop.
static void keep_only_suspects(struct constants *constants)
{
	for (int i = 0; i < REGISTERS; i++) {
		if (!is_suspect(constants->in[i]))
			constants->in[i] = unknown;
	}
}

// Records that an instruction writes `value` to the register `reg`, or to memory if that is -1.
static void set(struct constants *constants, int reg, int64_t value)
{
	if (reg >= 0)
		constants->in[reg] = value;
	else if (is_suspect(value))
		constants->spilled = value;
}

// Applies `instruction` to `constants`. One that is not listed is taken to change both of its
// operands.
static void track(struct constants *constants, const struct instruction *instruction)
{
	const unsigned lost_in_calls = 1 << RAX | 1 << RCX | 1 << RDX | 1 << RSI | 1 << RDI |
				       1 << R8 | 1 << R9 | 1 << R10 | 1 << R11;
	int reg = instruction->reg, rm = instruction->rm;
	int64_t pushed = constants->pushed;
	constants->pushed = unknown;
	switch (instruction->opcode) {
	case 0xb8 ... 0xbf: // mov $immediate, register
		return set(constants, instruction->in_opcode, instruction->immediate);
	case 0xc7: // mov $immediate, rm
		return set(constants, rm, instruction->immediate);
	case 0x89: // mov reg, rm
		return set(constants, rm, constants->in[reg]);
	case 0x63: // movslq rm, reg
	case 0x8b: // mov rm, reg
		return set(constants, reg, rm < 0 ? unknown : constants->in[rm]);
	case 0x8d: // lea
		return set(constants, reg, unknown);
	case 0x31: // xor reg, rm
		return set(constants, rm, reg == rm ? 0 : unknown);
	case 0x6a: // push $immediate
		constants->pushed = instruction->immediate;
		return;
	case 0x58 ... 0x5f: // pop
		return set(constants, instruction->in_opcode, pushed);
	case 0x38 ... 0x3d:	     // cmp
	case 0x84 ... 0x85:	     // test
	case OPCODE_AFTER_0F | 0x1e: // endbr64
	case OPCODE_AFTER_0F | 0x1f: // nop
		return;
	case 0x80 ... 0x83: // arithmetic, where reg is a part of the opcode
	case 0xc1:
	case 0xd1:
		return set(constants, rm, unknown);
	case SYSCALL:
		return forget_registers(constants, 1 << RAX | 1 << RCX | 1 << R11);
	case 0xc3: // ret
		constants->spilled = unknown;
		forget_registers(constants, 1 << RAX | 1 << RDI);
		return keep_only_suspects(constants);
	case JUMP:
	case SHORT_JUMP:
		return keep_only_suspects(constants);
	case CALL:
		return forget_registers(constants, lost_in_calls);
	default:
		set(constants, reg, unknown);
		set(constants, rm, unknown);
	}
}

// Finds the `constants` at `at`. Returns false if no instruction begins there.
static bool track_up_to(const uint8_t *at, struct constants *constants)
{
	*constants = (struct constants){.pushed = unknown, .spilled = unknown};
	forget_registers(constants, UINT_MAX);
	const uint8_t *reached = at - LEAD_BYTES;
	while (reached < at) {
		struct instruction instruction = decode(reached);
		track(constants, &instruction);
		reached += instruction.bytes;
	}
	return reached == at;
}

static bool may_discard(int64_t advice)
{
	enum { GUARD_INSTALL = 102 };
	return advice == unknown || advice == MADV_DONTNEED || advice == MADV_DONTNEED_LOCKED ||
	       advice == MADV_FREE || advice == MADV_WIPEONFORK || advice == GUARD_INSTALL;
}

static const char *name_if_harmful(int64_t number, int64_t third_argument)
{
	return number == SYS_mremap				      ? "mremap"
	       : number == SYS_madvise && may_discard(third_argument) ? "madvise"
								      : NULL;
}

// The offsets of the `syscall` instructions whose number is not known.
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
	const uint8_t *end = part + STEP_BYTES + 1;
	for (const uint8_t *at = part; (at = memmem(at, (size_t)(end - at), "\x0f\x05", 2)); at++) {
		struct constants constants;
		if (!track_up_to(at, &constants))
			continue;
		bool is_known = constants.in[RAX] != unknown;
		const char *name = name_if_harmful(is_known ? constants.in[RAX] : constants.spilled,
						   constants.in[RDX]);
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
	for (const uint8_t *at = part; at < part + STEP_BYTES; at++) {
		if (*at != CALL && *at != JUMP && *at != SHORT_JUMP)
			continue;
		struct instruction jump = decode(at);
		uint64_t next = offset + (uint64_t)(at - part) + jump.bytes;
		struct constants constants;
		if (!is_wrapper(wrappers, next + (uint64_t)jump.immediate) ||
		    !track_up_to(at, &constants))
			continue;
		const char *name = name_if_harmful(constants.in[RDI], constants.in[RCX]);
		if (name)
			return name;
	}
	return NULL;
}

static const char *search_parts(const struct code *code, uint8_t *buffer, part_search *search,
				struct wrappers *wrappers)
{
	uint8_t *part = buffer + LEAD_BYTES;
	const char *name = NULL;
	memset(buffer, NOP, SEARCH_BUFFER_BYTES);
	for (uint64_t offset = 0; !name && offset < code->bytes; offset += STEP_BYTES) {
		const size_t room = SEARCH_BUFFER_BYTES - LEAD_BYTES;
		memmove(buffer, part + STEP_BYTES - LEAD_BYTES, LEAD_BYTES);
		memset(part, NOP, room);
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
