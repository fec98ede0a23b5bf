// Serving page faults. A fault stays in the list, and is tried in each iteration, until its thread
// has been woken. Each serve function returns whether that has happened.
#include "engine/uffd/handler.h"
#include "engine/uffd/layout/quiesce.h"
#include "os/companion.h"
#include "os/memory.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/message.h"

// Only a fault that has waited this long is suspected of blocking an mremap. The test takes several
// system calls, and an ordinary event is over much sooner.
static const uint64_t remap_stuck_ns = 5 * MILLISECONDS;

// About what a thread loses in its trap and after it is woken, which the handler cannot time.
static const uint64_t trap_and_wake_ns = 15 * MICROSECONDS;

// Estimates how long a fault waited to be read, since its message has no timestamp. One that came
// while the handler was busy may have come at any moment, so on average half-way.
static uint64_t unread_ns(const struct faults *faults, uint64_t now)
{
	return faults->busy_since && now > faults->busy_since ? (now - faults->busy_since) / 2 : 0;
}

// A waker serves only faults that end with a copy, and gives up long before a slow disk answers.
static bool is_worth_a_waker(struct handler *h, const struct fault *fault)
{
	if (!h->may_poll || !companion_process() || !space_any_away(&h->space) ||
	    h->forking.under_way || fault->write_protected || context_owns(&h->context, fault->vpn))
		return false;
	const struct page *page = page_find(&h->space, fault->vpn);
	bool is_on_disk = page && page->state != PAGE_PARKED && copy_has_slot(&page->copy);
	return !is_on_disk || !store_disk_is_slow(&h->store);
}

void fault_add(struct handler *h, const struct uffd_msg *message)
{
	struct faults *faults = &h->faults;
	must(os_grow(&faults->waiting, &faults->bytes, (faults->count + 1) * sizeof(struct fault)),
	     "cannot record a fault");
	faults->waiting[faults->count++] = (struct fault){
		.vpn = vpn_of(message->arg.pagefault.address),
		.read_at = h->loop_time.now,
		.unread_ns = unread_ns(faults, h->loop_time.now),
		.tid = (int)message->arg.pagefault.feat.ptid,
		.layout_changes = h->layout.changes,
		.write_protected = message->arg.pagefault.flags & UFFD_PAGEFAULT_FLAG_WP,
	};
	const struct fault *fault = &faults->waiting[faults->count - 1];
	faults->last_tid = fault->tid;
	if (is_worth_a_waker(h, fault))
		wakers_expect(&h->context.wakers, h->context.uffd, fault->tid, fault->vpn,
			      fault->read_at);
}

// The page may turn out to be there already, or its mapping gone: then the thread just tries again.
static bool serve_zeros(struct handler *h, mosaic_vpn vpn)
{
	if (fetch_zeros(&h->fetch, (struct span){vpn, vpn + 1}) < 0 && h->context.quiescent)
		context_wake(&h->context, vpn);
	return h->context.quiescent;
}

// Fills the absent page `vpn`, and its neighbours too unless the program touches pages at a stride.
static bool serve_first_touch(struct handler *h, mosaic_vpn vpn, bool strided)
{
	if (!ranges_find(&h->space.ranges, vpn)) {
		// A fault on this userfaultfd shows that the page is no longer foreign.
		if (h->layout.foreign.count)
			layout_erase(&h->layout.foreign, (struct span){vpn, vpn + 1});
		layout_discover(&h->layout, vpn);
	}
	if (!h->context.quiescent || !handler_has_room(h))
		return false;
	struct span around = strided ? (struct span){0} : fault_readahead_zero_fill(&h->space, vpn);
	fetch_absent(&h->fetch, around);
	if (page_state(&h->space, vpn) == PAGE_MAPPED)
		return true;
	return serve_zeros(h, vpn);
}

// Poisons a page that cannot be read back, so that its thread gets SIGBUS.
static bool serve_lost(struct handler *h, mosaic_vpn vpn)
{
	message_warn(WARN_LOST_PAGE, "cannot read a page back from the swap file",
		     h->fetch.last_error, "it gets SIGBUS; check the disk");
	int error = uffd_poison(h->context.uffd, address_of(vpn));
	context_note_error(&h->context, error);
	if (error)
		context_wake(&h->context, vpn);
	return h->context.quiescent;
}

static bool serve_swapped(struct handler *h, mosaic_vpn vpn)
{
	if (page_find(&h->space, vpn)->failures == PAGE_MAX_FAILURES)
		return serve_lost(h, vpn);
	if (!handler_has_room(h))
		return false;
	fetch_start(&h->fetch, (struct span){vpn, vpn + 1}, vpn, h->loop_time.now);
	spin_count_read(&h->spin, h->loop_time.now);
	return page_state(&h->space, vpn) == PAGE_MAPPED;
}

// A fork shares the page, or else the protection is left over from parking a read-only page.
static bool serve_write_protected(struct handler *h, mosaic_vpn vpn)
{
	sharing_count_relatives(&h->sharing, &h->space, h->loop_time.now);
	if (page_is_shared(&h->space, vpn) && !handler_has_room(h))
		return false;
	cow_fault(&h->cow, vpn);
	return h->context.quiescent;
}

static void count_fault(struct handler *h, enum page_state state)
{
	member_count(&h->member, COUNT_FAULTS, 1);
	member_count(&h->member,
		     state == PAGE_ABSENT   ? COUNT_FAULTS_ZERO
		     : state == PAGE_PARKED ? COUNT_FAULTS_PARKED
					    : COUNT_FAULTS_SWAP,
		     1);
}

static void count_wait(struct handler *h, const struct fault *fault)
{
	uint64_t now = os_now_ns(), ns = now - fault->read_at;
	h->member.self->latency[share_latency_bin(ns)]++;
	member_count(&h->member, COUNT_STALL_NS, fault->unread_ns + ns + trap_and_wake_ns);
	h->faults.busy_since = now;
}

// Tells the TLB estimate of a fault on a parked page. Returns whether the page was parked only for
// that estimate.
static bool sample_parked_fault(struct handler *h, mosaic_vpn vpn)
{
	bool watched = sample_has_parked(&h->space, vpn);
	mosaic_vpn again[SAMPLE_RECENT_PAGES];
	unsigned count =
		h->forking.under_way ? 0 : sample_fault(&h->feed.sample, &h->space, vpn, again);
	for (unsigned i = 0; i < count; i++) {
		if (page_state(&h->space, again[i]) == PAGE_MAPPED)
			park_to_watch(&h->park, (struct span){again[i], again[i] + 1});
	}
	return watched;
}

// Tells policy of a fault, and brings in the pages that it wants prefetched. `vpn` may be among
// them.
static enum fault_pattern observe_and_prefetch(struct handler *h, mosaic_vpn vpn)
{
	struct prefetch *prefetch = &h->prefetch;
	enum fault_pattern verdict = fault_readahead_observe(&h->ahead, &h->space, vpn);
	prefetch->disk_is_slow = store_disk_is_slow(&h->store);
	prefetch_plan(prefetch, &h->space, vpn, verdict == PATTERN_STREAM,
		      store_spare_reads(&h->store));
	if (!prefetch->count || h->forking.under_way ||
	    !admission_has_room(&h->admission, &h->space, &h->loop_time))
		return verdict;
	if (page_state(&h->space, vpn) == PAGE_SWAPPED)
		spin_count_read(&h->spin, h->loop_time.now);
	for (unsigned i = 0; i < prefetch->count && h->context.quiescent; i++)
		maintenance_bring_in(h, prefetch->runs[i], vpn);
	return verdict;
}

static bool serve(struct handler *h, struct fault *fault)
{
	mosaic_vpn vpn = fault->vpn;
	if (span_has(h->channel.doorbells, vpn))
		return request_serve(h, vpn);
	if (span_has(h->staging.area, vpn))
		fatal("the program reached into the staging area, perhaps by a raw mlockall", 0);
	if (fault->write_protected)
		return serve_write_protected(h, vpn);

	enum page_state state = page_state(&h->space, vpn);
	// If the handler put the page in place, that woke the thread. If the program may have done
	// so, as by mremap, the thread still has to be woken.
	if (state == PAGE_MAPPED)
		return (fault->counted && fault->layout_changes == h->layout.changes) ||
		       serve_zeros(h, vpn);
	bool strided = false;
	if (!fault->counted) {
		fault->counted = true;
		count_fault(h, state);
		if (state != PAGE_PARKED || !sample_parked_fault(h, vpn))
			strided = observe_and_prefetch(h, vpn) == PATTERN_SKIPPING;
		state = page_state(&h->space, vpn);
		if (state == PAGE_MAPPED || !h->context.quiescent)
			return state == PAGE_MAPPED;
	}

	switch (state) {
	case PAGE_ABSENT:
		return serve_first_touch(h, vpn, strided);
	case PAGE_PARKED:
		if (page_find(&h->space, vpn)->residency != RESIDENCY_FRAME && !handler_has_room(h))
			return false;
		unpark_pages(&h->park, (struct span){vpn, vpn + 1});
		return h->context.quiescent;
	case PAGE_SWAPPED:
		return serve_swapped(h, vpn);
	default:
		// The page is being read. Now that a thread waits, it must be mapped and not
		// parked.
		page_find(&h->space, vpn)->marker = false;
		return false;
	}
}

// A file system that is being frozen takes no new write until those under way have ended. If one of
// them waits for a page, and the page for room, and room for a write to the swap file, none ends.
// Returns whether `fault` may be part of that cycle, and so must be served without room.
static bool may_block_swap(struct handler *h, const struct fault *fault)
{
	if (!store_is_stalled(&h->store, h->loop_time.now))
		return false;
	uint64_t arguments[3];
	switch (proc_blocked_call(fault->tid, arguments)) {
	case SYS_write:
	case SYS_writev:
	case SYS_pwrite64:
	case SYS_pwritev:
	case SYS_pwritev2:
	case SYS_ioctl:
	case SYS_io_submit:
	case SYS_io_uring_enter:
		return true;
	default:
		return false;
	}
}

bool faults_serve(struct handler *h)
{
	struct faults *faults = &h->faults;
	size_t kept = 0;
	h->admission.starved = false;
	for (size_t i = 0; i < faults->count; i++) {
		struct fault *fault = &faults->waiting[i];
		faults->urgent = may_block_swap(h, fault);
		if (!h->context.quiescent || !serve(h, fault)) {
			faults->waiting[kept++] = *fault;
			continue;
		}
		if (fault->counted)
			count_wait(h, fault);
	}
	faults->urgent = false;
	bool any = kept < faults->count;
	faults->count = kept;
	return any;
}

void faults_finish_remap(struct handler *h)
{
	for (size_t i = 0; i < h->faults.count; i++) {
		struct fault *fault = &h->faults.waiting[i];
		uintptr_t start = address_of(fault->vpn);
		uint64_t arguments[3];
		if (!fault->tid || h->loop_time.now - fault->read_at < remap_stuck_ns ||
		    !memory_is_locked(start) ||
		    proc_blocked_call(fault->tid, arguments) != SYS_mremap)
			continue;
		// A late copy of an older fault of that thread is on a page that exists.
		unsigned char present = 1;
		memory_mincore(start, 1, &present);
		fault->tid = 0;
		if (present & 1 || page_state(&h->space, fault->vpn) != PAGE_ABSENT)
			continue;
		// The fault is on the first added page, and the call cannot end while this runs.
		// Unregistered, the added pages are filled by the kernel itself.
		size_t bytes =
			span_bytes(span_of(0, arguments[2])) - span_bytes(span_of(0, arguments[1]));
		if (uffd_unregister(h->context.uffd, start, bytes))
			continue;
		os_syscall(SYS_mlock, start, bytes);
		uffd_register(h->context.uffd, start, bytes, true);
	}
}
