// Reading pages back from swap, verifying them, and putting them in place.
#ifndef PAGER_FETCH_H
#define PAGER_FETCH_H

#include "space/span.h"
#include "swap/bitmap.h"
#include "swap/io.h"

struct pager;

enum { FETCH_READS = 256, FETCH_PAGES = 384 };

// A read of neighbouring pages from neighbouring slots. It does not own them: a page that is
// discarded or moved meanwhile is simply no longer being read by it.
struct read {
	struct io_op op;
	struct span span;
	struct read *next;
	bool verified;
};

struct fetch {
	char *buffer;
	struct bitmap buffer_taken;
	unsigned pages_taken, reads_taken, reads_made;
	struct read *unused, *ready;
	int last_error;
	struct read reads[FETCH_READS];
};

int fetch_init(struct fetch *fetch);

// How many pages may be read ahead now, leaving enough for faults.
unsigned fetch_spare(const struct fetch *fetch);

// Starts to read the pages of a span, which are all swapped, as far as there are buffers.
void fetch_start(struct pager *p, struct span span);

void fetch_finished(struct pager *p, struct io_op *op);

// Puts the pages of finished reads in place. Says if it did anything.
bool fetch_install(struct pager *p);

#endif
