// SPDX-License-Identifier: GPL-2.0-or-later
//
// The code added for an access has no call and no branch: it always stores the page's word, and
// advances in the buffer only if the page differs from the last. Each block checks once for a full
// buffer.
#include "instrument.h"

#include "names.h"
#include "output.h"
#include <pub_tool_libcassert.h>
#include <pub_tool_libcbase.h>
#include <pub_tool_machine.h>
#include <pub_tool_vki.h>

struct instrument_options instrument_options;

// WRITE_BACK is the write of an instruction that has just read the same place.
enum access { READ, WRITE, WRITE_BACK };

struct block {
	IRSB *out;
	UInt words;	   // the most words that the block appends
	IRExpr *next;	   // output.next, once loaded
	IRExpr *last_page; // output.last_page, once loaded
	IRExpr *accesses;  // output.accesses, once loaded
	IRExpr *loaded;	   // the address that the current instruction last read
	Int loaded_bytes;
	Addr instruction;  // the current one
	ULong function;	   // the hash that the block last wrote, or 0
	UInt instructions; // begun, and not yet added to output.instructions
};

static IRExpr *number(ULong value)
{
	return IRExpr_Const(IRConst_U64(value));
}

// Instrumented code must be flat: every operand is a constant or a temporary.
static IRExpr *let(struct block *block, IRType type, IRExpr *value)
{
	IRTemp temporary = newIRTemp(block->out->tyenv, type);
	addStmtToIRSB(block->out, IRStmt_WrTmp(temporary, value));
	return IRExpr_RdTmp(temporary);
}

static IRExpr *apply(struct block *block, IROp op, IRExpr *left, IRExpr *right)
{
	return let(block, Ity_I64, IRExpr_Binop(op, left, right));
}

static IRExpr *shift(struct block *block, IROp op, IRExpr *value, UChar bits)
{
	return apply(block, op, value, IRExpr_Const(IRConst_U8(bits)));
}

static IRExpr *load(struct block *block, const void *field)
{
	return let(block, Ity_I64, IRExpr_Load(Iend_LE, Ity_I64, number((Addr)field)));
}

static void store(struct block *block, IRExpr *address, IRExpr *value)
{
	addStmtToIRSB(block->out, IRStmt_Store(Iend_LE, address, value));
}

static void flush_if_reached(struct block *block, const void *field, IRExpr *limit)
{
	IRDirty *flush = unsafeIRDirty_0_N(
		0, "output_flush", VG_(fnptr_to_fnentry)((void *)output_flush), mkIRExprVec_0());
	flush->guard = let(block, Ity_I1, IRExpr_Binop(Iop_CmpLE64U, limit, load(block, field)));
	flush->mFx = Ifx_Modify;
	flush->mAddr = number((Addr)&output);
	flush->mSize = sizeof output;
	addStmtToIRSB(block->out, IRStmt_Dirty(flush));
}

static void open_output(struct block *block)
{
	flush_if_reached(block, &output.next, number((Addr)(output.words + OUTPUT_WORDS)));
	if (instrument_options.checks_flush_at)
		flush_if_reached(block, &output.accesses, load(block, &output.flush_at));
	block->next = load(block, &output.next);
	block->last_page = load(block, &output.last_page);
	block->accesses = load(block, &output.accesses);
}

// Every field is written back at once, because any access may fault and leave the block.
static void update(struct block *block, IRExpr **copy, void *field, IRExpr *value, IRExpr *guard)
{
	*copy = guard ? let(block, Ity_I64, IRExpr_ITE(guard, value, *copy)) : value;
	store(block, number((Addr)field), *copy);
}

// Stores a word, and returns where the next belongs: in the same place if this one equals `last`.
static IRExpr *append(struct block *block, IRExpr *word, IRExpr *last)
{
	block->words++;
	tl_assert(block->words <= OUTPUT_SLACK);
	store(block, block->next, word);
	IRExpr *differs = let(block, Ity_I1, IRExpr_Binop(Iop_CmpNE64, word, last));
	IRExpr *after = apply(block, Iop_Add64, block->next, number(sizeof(ULong)));
	return let(block, Ity_I64, IRExpr_ITE(differs, after, block->next));
}

// Valgrind follows calls, so one block can have instructions of several functions.
static void record_function(struct block *block)
{
	const HChar *name = names_function(block->instruction);
	ULong function = stream_hash(0, name, VG_(strlen)(name));
	if (function == block->function)
		return;
	block->function = function;
	// The name is sent now, while the block is translated. The block sends only the hash.
	ULong word = stream_word(STREAM_FUNCTION, function);
	output_name(name);
	output_put(STREAM_FUNCTION, function);
	output.last_function = word;

	IRExpr *next = append(block, number(word), load(block, &output.last_function));
	update(block, &block->next, &output.next, next, NULL);
	store(block, number((Addr)&output.last_function), number(word));
}

// Adds the instructions begun so far to the output's count. Called before each exit from the block.
static void record_instructions(struct block *block)
{
	if (!instrument_options.counts_instructions || !block->instructions)
		return;
	store(block, number((Addr)&output.instructions),
	      apply(block, Iop_Add64, load(block, &output.instructions),
		    number(block->instructions)));
	block->instructions = 0;
}

// `guard` says whether the access happens; NULL is always.
static void record(struct block *block, enum access access, IRExpr *address, Int bytes,
		   IRExpr *guard)
{
	if (!block->next)
		open_output(block);
	if (instrument_options.names_functions)
		record_function(block);
	tl_assert(bytes <= (Int)MOSAIC_PAGE_BYTES);

	IRExpr *page = shift(block, Iop_Shr64, address, MOSAIC_PAGE_SHIFT);
	IRExpr *end_page = page;
	IRExpr *word = page;
	if (bytes > 1) {
		IRExpr *end = apply(block, Iop_Add64, address, number(bytes - 1));
		end_page = shift(block, Iop_Shr64, end, MOSAIC_PAGE_SHIFT);
		// The difference is STREAM_PAGE or STREAM_STRADDLE.
		IRExpr *kind = apply(block, Iop_Sub64, end_page, page);
		word = apply(block, Iop_Or64, page,
			     shift(block, Iop_Shl64, kind, STREAM_KIND_SHIFT));
	}
	if (access != READ && instrument_options.marks_writes) {
		word = apply(block, Iop_Or64, word, number(STREAM_WRITE));
		end_page = apply(block, Iop_Or64, end_page, number(STREAM_WRITE));
	}
	IRExpr *next = append(block, word, block->last_page);
	IRExpr *accesses = apply(block, Iop_Add64, block->accesses, number(access != WRITE_BACK));
	update(block, &block->next, &output.next, next, guard);
	update(block, &block->last_page, &output.last_page, end_page, guard);
	update(block, &block->accesses, &output.accesses, accesses, guard);
}

static void record_load(struct block *block, IRExpr *address, Int bytes)
{
	record(block, READ, address, bytes, NULL);
	block->loaded = address;
	block->loaded_bytes = bytes;
}

// An instruction that reads and then writes one place makes one access, as in cachegrind.
static void record_store(struct block *block, IRExpr *address, Int bytes)
{
	if (!block->loaded || block->loaded_bytes != bytes || !eqIRAtom(block->loaded, address))
		record(block, WRITE, address, bytes, NULL);
	else if (instrument_options.marks_writes)
		record(block, WRITE_BACK, address, bytes, NULL);
	block->loaded = NULL;
}

static Int bytes_of(const struct block *block, const IRExpr *value)
{
	return sizeofIRType(typeOfIRExpr(block->out->tyenv, value));
}

static void record_statement(struct block *block, const IRStmt *statement)
{
	switch (statement->tag) {
	case Ist_IMark:
		block->loaded = NULL;
		block->instruction = statement->Ist.IMark.addr;
		block->instructions++;
		break;
	case Ist_Exit:
		record_instructions(block);
		break;
	case Ist_WrTmp: {
		const IRExpr *value = statement->Ist.WrTmp.data;
		if (value->tag == Iex_Load)
			record_load(block, value->Iex.Load.addr, sizeofIRType(value->Iex.Load.ty));
		break;
	}
	case Ist_Store:
		record_store(block, statement->Ist.Store.addr,
			     bytes_of(block, statement->Ist.Store.data));
		break;
	case Ist_LoadG: {
		const IRLoadG *masked = statement->Ist.LoadG.details;
		IRType widened;
		IRType read;
		typeOfIRLoadGOp(masked->cvt, &widened, &read);
		record(block, READ, masked->addr, sizeofIRType(read), masked->guard);
		break;
	}
	case Ist_StoreG: {
		const IRStoreG *masked = statement->Ist.StoreG.details;
		record(block, WRITE, masked->addr, bytes_of(block, masked->data), masked->guard);
		break;
	}
	case Ist_CAS: {
		const IRCAS *swap = statement->Ist.CAS.details;
		record_store(block, swap->addr,
			     bytes_of(block, swap->dataLo) * (swap->dataHi ? 2 : 1));
		break;
	}
	case Ist_LLSC: { // a load-linked, or a store-conditional
		IRExpr *address = statement->Ist.LLSC.addr, *stored = statement->Ist.LLSC.storedata;
		IRType loaded = typeOfIRTemp(block->out->tyenv, statement->Ist.LLSC.result);
		if (stored)
			record_store(block, address, bytes_of(block, stored));
		else
			record_load(block, address, sizeofIRType(loaded));
		break;
	}
	case Ist_Dirty: {
		const IRDirty *call = statement->Ist.Dirty.details;
		if (call->mFx != Ifx_None)
			record(block, call->mFx == Ifx_Read ? READ : WRITE, call->mAddr,
			       call->mSize, call->guard);
		break;
	}
	default:
		break;
	}
}

IRSB *instrument(VgCallbackClosure *closure, IRSB *in, const VexGuestLayout *layout,
		 const VexGuestExtents *extents, const VexArchInfo *host, IRType guest_word,
		 IRType host_word)
{
	(void)closure, (void)layout, (void)extents, (void)host, (void)guest_word, (void)host_word;
	struct block block = {.out = deepCopyIRSBExceptStmts(in)};
	Bool started = False; // what precedes the first instruction is Valgrind's own
	for (Int i = 0; i < in->stmts_used; i++) {
		started |= in->stmts[i]->tag == Ist_IMark;
		if (started)
			record_statement(&block, in->stmts[i]);
		addStmtToIRSB(block.out, in->stmts[i]);
	}
	record_instructions(&block);
	return block.out;
}
