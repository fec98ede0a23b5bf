#include "pager/fault.h"

#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>

enum {
	ZERO_PAGES = 64,
	MAX_LEAVING = 256,
	// How many pages of a leaf must exist before a first touch fills the rest.
	DENSE_IF_ROOMY = 2,
	DENSE_IF_FULL = 24,
};

int faults_init(struct faults *faults)
{
	faults->zeros = os_map(ZERO_PAGES * PAGE);
	return faults->zeros ? 0 : -ENOMEM;
}

void fault_add(struct pager *p, const struct uffd_msg *message)
{
	struct faults *faults = &p->faults;
	must(p,
	     os_grow(&faults->waiting, &faults->bytes, (faults->count + 1) * sizeof(struct fault)),
	     "cannot record a fault");
	faults->waiting[faults->count++] = (struct fault){
		.vpn = vpn_of(message->arg.pagefault.address),
		.since = p->now,
		.tid = (int)message->arg.pagefault.feat.ptid,
		.layout_changes = p->layout.changes,
		.write_protected = message->arg.pagefault.flags & UFFD_PAGEFAULT_FLAG_WP,
	};
}

bool fault_has_room(struct pager *p)
{
	// During a fork no page leaves.
	if (p->forking.phase != FORK_NONE)
		return true;
	bool crowded = p->pages.in_hold[HOLD_LEAVING] >=
		       (pool_is_shared(p) ? MAX_LEAVING / 2 : MAX_LEAVING);
	p->faults.starved |= crowded;
	return !crowded && neighbours_keep_up(p);
}

long fault_copy(struct pager *p, mosaic_vpn vpn, const char *from, size_t count)
{
	for (;; count /= 2) {
		long bytes = uffd_copy(p->uffd, address_of(vpn), from, count * PAGE, may_wake(p));
		// A run must lie within one mapping.
		if (bytes != -ENOENT || count == 1)
			return bytes < 0 ? bytes : bytes / (long)PAGE;
	}
}

// Returns how many pages it filled from the start of a span, or a negative errno.
static long fill(struct pager *p, struct span span)
{
	long filled = fault_copy(p, span.first, p->faults.zeros,
				 smaller(span.end - span.first, ZERO_PAGES));
	for (long i = 0; i < filled; i++)
		page_mapped(p, span.first + (uint64_t)i);
	layout_refused(p, filled);
	return filled;
}

void fault_fill(struct pager *p, struct span span)
{
	while (span = (struct span){page_run(p, span, PAGE_ABSENT).first, span.end},
	       !span_empty(span)) {
		// A page that is absent here and yet present is about to be discarded, or was given
		// MADV_FREE behind the shim's back. Parking it could bring old bytes back.
		long filled = fill(p, page_run(p, span, PAGE_ABSENT));
		if (filled < 0 && filled != -EEXIST)
			return;
		span.first += filled < 0 ? 1 : (uint64_t)filled;
	}
}

static void wake(struct pager *p, mosaic_vpn vpn)
{
	if (may_wake(p))
		uffd_wake(p->uffd, address_of(vpn), PAGE);
}

static bool is_dense(struct pager *p, mosaic_vpn vpn)
{
	struct mosaic_leaf *leaf = leaf_find(p, vpn);
	unsigned existing = 0;
	for (int i = 0; leaf && i < MOSAIC_LEAF_PAGES; i++)
		existing += leaf_pages(leaf)->pages[i].state != PAGE_ABSENT;
	return existing >= (pool_is_roomy(p) ? DENSE_IF_ROOMY : DENSE_IF_FULL);
}

// The page may turn out to be there already, or its mapping gone: then the thread just tries again.
static bool serve_zeros(struct pager *p, mosaic_vpn vpn)
{
	if (fill(p, (struct span){vpn, vpn + 1}) < 0 && p->layout.settled)
		wake(p, vpn);
	return p->layout.settled;
}

static bool serve_first_touch(struct pager *p, mosaic_vpn vpn, bool strided)
{
	if (!ranges_find(&p->layout.ranges, vpn))
		layout_discover(p, vpn);
	if (!p->layout.settled || !fault_has_room(p))
		return false;
	if (!strided && is_dense(p, vpn)) {
		fault_fill(p, span_overlap(leaf_span(leaf_find(p, vpn)), ahead_bounds(p, vpn)));
		if (page_state(p, vpn) == PAGE_MAPPED)
			return true;
	}
	return serve_zeros(p, vpn);
}

static bool serve_lost(struct pager *p, mosaic_vpn vpn)
{
	warn(p, WARN_LOST_PAGE, "cannot read a page back from the swap file", p->fetch.last_error,
	     "it gets SIGBUS; check the disk");
	int error = uffd_poison(p->uffd, address_of(vpn));
	layout_refused(p, error);
	if (error)
		wake(p, vpn);
	return p->layout.settled;
}

static bool serve_swapped(struct pager *p, mosaic_vpn vpn)
{
	if (page_find(p, vpn)->failures == PAGE_MAX_FAILURES)
		return serve_lost(p, vpn);
	if (fault_has_room(p)) {
		fetch_start(p, (struct span){vpn, vpn + 1});
		spin_count_read(&p->spin, p->now);
	}
	return false;
}

// The protection is left over from parking a read-only page.
static bool serve_write_protected(struct pager *p, mosaic_vpn vpn)
{
	int error = uffd_write_protect(p->uffd, address_of(vpn), PAGE, false);
	layout_refused(p, error);
	if (error)
		wake(p, vpn);
	return p->layout.settled;
}

static void count(struct pager *p, enum page_state state)
{
	tally(p, COUNT_FAULTS, 1);
	tally(p,
	      state == PAGE_ABSENT   ? COUNT_FAULTS_ZERO
	      : state == PAGE_PARKED ? COUNT_FAULTS_PARKED
				     : COUNT_FAULTS_SWAP,
	      1);
}

// Returns true when the thread has been woken.
static bool serve(struct pager *p, struct fault *fault)
{
	mosaic_vpn vpn = fault->vpn;
	if (span_has(p->mailbox.bells, vpn))
		return request_serve(p, vpn);
	if (span_has(p->park.area, vpn))
		fatal(p, "the program reached into the parking area, perhaps by a raw mlockall", 0);
	if (fault->write_protected)
		return serve_write_protected(p, vpn);

	enum page_state state = page_state(p, vpn);
	// Putting a page in place wakes its threads, unless it was the program that put it there.
	if (state == PAGE_MAPPED)
		return (fault->counted && fault->layout_changes == p->layout.changes) ||
		       serve_zeros(p, vpn);
	bool strided = false;
	if (!fault->counted) {
		fault->counted = true;
		count(p, state);
		if (state != PAGE_PARKED || !sample_fault(p, vpn))
			strided = ahead_observe(p, vpn);
	}

	switch (state) {
	case PAGE_ABSENT:
		return serve_first_touch(p, vpn, strided);
	case PAGE_PARKED:
		if (page_find(p, vpn)->hold != HOLD_FRAME && !fault_has_room(p))
			return false;
		unpark_pages(p, (struct span){vpn, vpn + 1});
		return p->layout.settled;
	case PAGE_SWAPPED:
		return serve_swapped(p, vpn);
	default:
		page_find(p, vpn)->marker = false;
		return false;
	}
}

bool faults_serve(struct pager *p)
{
	struct faults *faults = &p->faults;
	size_t kept = 0;
	faults->starved = false;
	for (size_t i = 0; i < faults->count; i++) {
		struct fault *fault = &faults->waiting[i];
		if (!p->layout.settled || !serve(p, fault)) {
			faults->waiting[kept++] = *fault;
			continue;
		}
		if (fault->counted)
			p->membership.self
				->latency[share_latency_bin(os_now_ns() - fault->since)]++;
	}
	bool any = kept < faults->count;
	faults->count = kept;
	return any;
}
