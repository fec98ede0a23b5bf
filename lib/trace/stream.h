// The stream: what one process did, as 64-bit little-endian words. It is the Valgrind tool's
// output, the input of the TLB models, and the body of a saved trace. The Valgrind tool has no C
// library, so this file includes nothing.
#ifndef TRACE_STREAM_H
#define TRACE_STREAM_H

#define STREAM_MAGIC "\x89MOSTRC\n"

enum {
	STREAM_VERSION = 1,
	STREAM_SHARING_VERSION = 2, // adds STREAM_WRITE and the words for mappings
	STREAM_DETAILS_VERSION = 3, // adds threads, instructions and names
	STREAM_HEADER_BYTES = 16,   // the magic, then the version as a word
	STREAM_KIND_SHIFT = 60,
	STREAM_PAGE_BITS = 52,
	STREAM_RANGE_PAGE_BITS = 36,
	STREAM_RANGE_MAX_PAGES = (1 << (STREAM_KIND_SHIFT - STREAM_RANGE_PAGE_BITS)) - 1,
	STREAM_PROCESSES = 4096,		    // the most that run at once
	STREAM_TEXT_BYTES = 7,			    // in one word
	STREAM_NAME_BYTES = 36 * STREAM_TEXT_BYTES, // a longer name is cut
};

// In a STREAM_PAGE or STREAM_STRADDLE: the access is known to be a write.
#define STREAM_WRITE (1UL << (STREAM_KIND_SHIFT - 1))

// A word's top four bits are its kind, and the rest is its value. A value that is a range has the
// first page in its low 36 bits, and the number of pages above them.
enum stream_kind {
	STREAM_PAGE,	 // a page was accessed; an immediate repeat, always a hit, may be left out
	STREAM_STRADDLE, // one access touched this page and the next
	STREAM_ACCESSES, // how many accesses were made since the last such word, repeats included
	STREAM_UNMAP,	 // a range lost its frames

	// Only in saved traces:
	STREAM_PROCESS, // the words that follow are this process's; the first is 0
	STREAM_EXIT,	// the process ended, and its number is free
	STREAM_END,	// the trace is complete

	// A mapping is these three words in order:
	STREAM_OBJECT, // names a file or a piece of shared memory; 0 is private memory
	STREAM_OFFSET, // a page of that object
	STREAM_MAP,    // a range now maps the object from that page on

	// Details:
	STREAM_THREAD,	     // the accesses that follow are this thread's; at first it is 0
	STREAM_THREAD_EXIT,  // this thread ended
	STREAM_INSTRUCTIONS, // how many instructions were run since the last such word
	STREAM_TEXT,	 // more bytes of the name of the next STREAM_THREAD, _FUNCTION or _REGION
	STREAM_FUNCTION, // the accesses that follow are this function's; a stream_hash
	STREAM_REGION,	 // a range is now part of the mapping just named
};

static inline unsigned long stream_word(enum stream_kind kind, unsigned long value)
{
	return (unsigned long)kind << STREAM_KIND_SHIFT | value;
}

static inline enum stream_kind stream_kind(unsigned long word)
{
	return (enum stream_kind)(word >> STREAM_KIND_SHIFT);
}

static inline unsigned long stream_value(unsigned long word)
{
	return word & ((1UL << STREAM_KIND_SHIFT) - 1);
}

// Returns the page of a STREAM_PAGE, or the first page of a STREAM_STRADDLE.
static inline unsigned long stream_page(unsigned long word)
{
	return word & (STREAM_WRITE - 1);
}

static inline unsigned long stream_range_first(unsigned long word)
{
	return word & ((1UL << STREAM_RANGE_PAGE_BITS) - 1);
}

static inline unsigned long stream_range_pages(unsigned long word)
{
	return stream_value(word) >> STREAM_RANGE_PAGE_BITS;
}

// Returns the lowest version of the format that can contain `word`.
static inline unsigned stream_version_of(unsigned long word)
{
	if (stream_kind(word) <= STREAM_STRADDLE)
		return word & STREAM_WRITE ? STREAM_SHARING_VERSION : STREAM_VERSION;
	if (stream_kind(word) >= STREAM_THREAD)
		return STREAM_DETAILS_VERSION;
	return stream_kind(word) >= STREAM_OBJECT ? STREAM_SHARING_VERSION : STREAM_VERSION;
}

// Returns the STREAM_TEXT word for up to STREAM_TEXT_BYTES bytes of `name`, starting at index
// `from`. `length` is that of the whole name.
static inline unsigned long stream_text(const char *name, unsigned long length, unsigned long from)
{
	unsigned long value = 0;
	for (unsigned long i = 0; i < STREAM_TEXT_BYTES && from + i < length; i++)
		value |= (unsigned long)(unsigned char)name[from + i] << 8 * i;
	return stream_word(STREAM_TEXT, value);
}

// Returns the 60-bit FNV-1a hash by which words refer to `name`. `start` is 0, or an earlier hash
// to combine with this one.
static inline unsigned long stream_hash(unsigned long start, const char *name, unsigned long length)
{
	unsigned long hash = 0xcbf29ce484222325 ^ start;
	for (unsigned long i = 0; i < length; i++)
		hash = (hash ^ (unsigned char)name[i]) * 0x100000001b3;
	return stream_value(hash);
}

#endif
