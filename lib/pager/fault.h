// Faults that wait to be served, and filling pages that were never touched.
#ifndef PAGER_FAULT_H
#define PAGER_FAULT_H

#include "space/span.h"

#include <linux/userfaultfd.h>

struct pager;

struct fault {
	mosaic_vpn vpn;
	uint64_t since;
	int tid;
	uint64_t layout_changes;
	bool write_protected;
	bool counted; // it was seen before, with its page away
};

struct faults {
	struct fault *waiting;
	size_t count, bytes;
	const char *zeros;
	bool starved; // one waits for pages to leave
};

int faults_init(struct faults *faults);
void fault_add(struct pager *p, const struct uffd_msg *message);

// Moves each fault on as far as it can go. Says if any was served.
bool faults_serve(struct pager *p);

// Whether more pages may come into RAM now, or must wait for others to leave.
bool fault_has_room(struct pager *p);

// Copies up to `count` pages into place. Returns how many, or the first page's negative errno.
long fault_copy(struct pager *p, mosaic_vpn vpn, const char *from, size_t count);

// Fills the absent pages of a span with zeros.
void fault_fill(struct pager *p, struct span span);

#endif
