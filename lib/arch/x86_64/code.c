// arch/code.h for x86-64, where the bytes of an instruction also occur inside others.
#include "arch/code.h"

#include "arch/x86_64/decode.h"

#include <limits.h>
#include <string.h>

_Static_assert((int)DECODE_READS_BYTES <= CODE_TAIL_BYTES, "decoding stays within the tail");

enum { RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11, REGISTERS = 16 };
enum { CALL = 0xe8, JUMP = 0xe9, SHORT_JUMP = 0xeb, SYSCALL = OPCODE_AFTER_0F | 0x05 };

static const int64_t unknown = CODE_UNKNOWN;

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

// Code that follows a jump or a return is reached from elsewhere, so nothing is sure there. But a
// compiler often loads a number before it jumps into a loop.
static void keep_only_suspects(struct constants *constants)
{
	for (int i = 0; i < REGISTERS; i++) {
		if (!code_is_suspect(constants->in[i]))
			constants->in[i] = unknown;
	}
}

// Records that an instruction writes `value` to the register `reg`, or to memory if that is -1.
static void set(struct constants *constants, int reg, int64_t value)
{
	if (reg >= 0)
		constants->in[reg] = value;
	else if (code_is_suspect(value))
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

const uint8_t *code_find_syscall(const uint8_t *at, const uint8_t *end)
{
	return memmem(at, (size_t)(end + 1 - at), "\x0f\x05", 2);
}

const uint8_t *code_find_jump(const uint8_t *at, const uint8_t *end, int64_t *distance)
{
	for (; at < end; at++) {
		if (*at == CALL || *at == JUMP || *at == SHORT_JUMP) {
			struct instruction jump = decode(at);
			*distance = jump.bytes + jump.immediate;
			return at;
		}
	}
	return NULL;
}

bool code_track_up_to(const uint8_t *at, struct code_constants *found)
{
	struct constants constants = {.pushed = unknown, .spilled = unknown};
	forget_registers(&constants, UINT_MAX);
	const uint8_t *reached = at - CODE_LEAD_BYTES;
	while (reached < at) {
		struct instruction instruction = decode(reached);
		track(&constants, &instruction);
		reached += instruction.bytes;
	}
	*found = (struct code_constants){constants.in[RAX], constants.in[RDX], constants.spilled,
					 constants.in[RDI], constants.in[RCX]};
	return reached == at;
}
