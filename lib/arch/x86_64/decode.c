#include "arch/x86_64/decode.h"

#include <string.h>

// What follows each opcode, from the opcode maps of Intel's manual (volume 2, appendix A):
//
//   .  nothing               m  ModRM                   p  This byte is a prefix.
//   b  an 8-bit immediate    B  ModRM, and then b       v  This byte begins a vector opcode.
//   z  a 16- or 32-bit one   Z  ModRM, and then z       t  ModRM, and an immediate for `test`
//   w  2 bytes     e  3      d  4      a  an address    q  an immediate of the operand's size
static const char one_byte_map[] = "mmmmbz..mmmmbz.." // 00
				   "mmmmbz..mmmmbz.."
				   "mmmmbzp.mmmmbzp."
				   "mmmmbzp.mmmmbzp."
				   "pppppppppppppppp" // 40
				   "................"
				   "..vmppppzZbB...."
				   "bbbbbbbbbbbbbbbb"
				   "BZ.Bmmmmmmmmmmmm" // 80
				   "................"
				   "aaaa....bz......"
				   "bbbbbbbbqqqqqqqq"
				   "BBw.vvBZe.w..b.." // c0
				   "mmmm....mmmmmmmm"
				   "bbbbbbbbdd.b...."
				   "p.pp..tt......mm";
static const char two_byte_map[] = "mmmm.........m.B" // 0f 00
				   "mmmmmmmmmmmmmmmm"
				   "mmmm....mmmmmmmm"
				   "........v.v....."
				   "mmmmmmmmmmmmmmmm" // 0f 40
				   "mmmmmmmmmmmmmmmm"
				   "mmmmmmmmmmmmmmmm"
				   "BBBBmmm.mm..mmmm"
				   "dddddddddddddddd" // 0f 80
				   "mmmmmmmmmmmmmmmm"
				   "...mBm.....mBmmm"
				   "mmmmmmmmmmBmmmmm"
				   "mmBmBBBm........" // 0f c0
				   "mmmmmmmmmmmmmmmm"
				   "mmmmmmmmmmmmmmmm"
				   "mmmmmmmmmmmmmmmm";

// An instruction has at most 15 bytes.
enum { MOST_PREFIXES = 14 };

enum { REX_B = 1, REX_R = 4, REX_W = 8 };
enum { ESCAPE = 0x0f, EVEX = 0x62, LONG_VEX = 0xc4, SHORT_VEX = 0xc5 };
enum { MAP_0F = 1, MAP_0F38, MAP_0F3A };

struct prefixes {
	unsigned rex;
	bool short_operand, short_address;
};

static struct prefixes take_prefixes(const uint8_t **at)
{
	struct prefixes prefixes = {0};
	for (int count = 0; count < MOST_PREFIXES && one_byte_map[**at] == 'p'; count++, ++*at) {
		prefixes.rex = **at >> 4 == 4 ? **at : 0;
		prefixes.short_operand |= **at == 0x66;
		prefixes.short_address |= **at == 0x67;
	}
	return prefixes;
}

// Consumes the rest of an opcode whose byte `first` is marked v. Returns the letter for what
// follows.
static char take_vector_opcode(const uint8_t **at, unsigned first)
{
	unsigned map = first == SHORT_VEX		    ? MAP_0F
		       : first == EVEX || first == LONG_VEX ? **at & 7
		       : first == (OPCODE_AFTER_0F | 0x38)  ? MAP_0F38
							    : MAP_0F3A;
	*at += first == EVEX ? 3 : first == LONG_VEX ? 2 : first == SHORT_VEX;
	uint8_t last = *(*at)++;
	const uint8_t vzeroupper = 0x77;
	if (map == MAP_0F && last == vzeroupper)
		return '.';
	return map == MAP_0F3A || (map == MAP_0F && two_byte_map[last] == 'B') ? 'B' : 'm';
}

static void take_modrm(const uint8_t **at, unsigned rex, struct instruction *instruction)
{
	enum { NO_OFFSET, SHORT_OFFSET, LONG_OFFSET, IN_REGISTER, HAS_SIB = 4, NO_BASE = 5 };
	unsigned modrm = *(*at)++, mode = modrm >> 6, base = modrm & 7;
	instruction->reg = (int)(modrm >> 3 & 7) + (rex & REX_R ? 8 : 0);
	if (mode == IN_REGISTER) {
		instruction->rm = (int)base + (rex & REX_B ? 8 : 0);
		return;
	}
	if (base == HAS_SIB)
		base = *(*at)++ & 7;
	*at += mode == SHORT_OFFSET ? 1 : mode == LONG_OFFSET || base == NO_BASE ? 4 : 0;
}

static unsigned immediate_bytes(char form, struct prefixes prefixes,
				const struct instruction *instruction)
{
	unsigned usual = prefixes.short_operand && !(prefixes.rex & REX_W) ? 2 : 4;
	switch (form) {
	case 'b':
	case 'B':
		return 1;
	case 'w':
		return 2;
	case 'e':
		return 3;
	case 'd':
		return 4;
	case 'z':
	case 'Z':
		return usual;
	case 'q':
		return prefixes.rex & REX_W ? 8 : usual;
	case 'a':
		return prefixes.short_address ? 4 : 8;
	case 't':
		return instruction->reg % 8 > 1 ? 0 : instruction->opcode & 1 ? usual : 1;
	default:
		return 0;
	}
}

struct instruction decode(const uint8_t *code)
{
	const uint8_t *at = code;
	struct prefixes prefixes = take_prefixes(&at);
	struct instruction instruction = {.opcode = *at++, .reg = -1, .rm = -1};
	char form = one_byte_map[instruction.opcode];
	if (instruction.opcode == ESCAPE) {
		form = two_byte_map[*at];
		instruction.opcode = OPCODE_AFTER_0F | *at++;
	}
	if (form == 'v') {
		form = take_vector_opcode(&at, instruction.opcode);
		instruction.opcode = OPCODE_OF_VECTORS | at[-1];
	}
	instruction.in_opcode = (int)(instruction.opcode & 7) + (prefixes.rex & REX_B ? 8 : 0);
	if (strchr("mBZt", form))
		take_modrm(&at, prefixes.rex, &instruction);

	unsigned bytes = immediate_bytes(form, prefixes, &instruction),
		 unused_bits = 64 - 8 * bytes;
	uint64_t immediate = 0;
	memcpy(&immediate, at, bytes);
	instruction.immediate = bytes ? (int64_t)(immediate << unused_bits) >> unused_bits : 0;
	instruction.bytes = (unsigned)(at - code) + bytes;
	return instruction;
}
