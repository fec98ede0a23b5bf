// Decoding one x86-64 instruction, as far as its length and its plain operands.
#ifndef ARCH_X86_64_DECODE_H
#define ARCH_X86_64_DECODE_H

#include <stdbool.h>
#include <stdint.h>

// The most bytes that decode reads, even for an instruction that is not valid.
enum { DECODE_READS_BYTES = 32 };

// Added to the last byte of an opcode that has more than one.
enum {
	OPCODE_AFTER_0F = 0x100,
	OPCODE_OF_VECTORS = 0x200, // after 0f 38, 0f 3a, or a VEX or EVEX prefix
};

// Registers have the processor's own numbers, from 0 for rax to 15 for r15.
struct instruction {
	unsigned bytes; // its length
	unsigned opcode;
	int reg; // the reg field of the ModRM byte, or -1 if there is no such byte
	int rm;	 // the register in its r/m field, or -1 if that operand is absent or in memory
	int in_opcode;	   // the register that the low three bits of the opcode would name
	int64_t immediate; // or the displacement of a jump; sign-extended, and 0 if there is none
};

// Decodes the instruction at `code`, where DECODE_READS_BYTES must be readable. It never fails:
// bytes that are no instruction get some length of at least 1.
struct instruction decode(const uint8_t *code);

#endif
