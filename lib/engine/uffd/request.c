// Carrying out the requests of the program's threads. The handler never blocks for one: a function
// that returns false is called again in a later iteration.
#include "engine/uffd/handler.h"
#include "engine/uffd/layout/quiesce.h"
#include "os/sys.h"
#include "share/budget.h"
#include "share/message.h"

// Has the loop come back soon to a request that waits for the wakers. Returns false.
static bool await_wakers(struct handler *h)
{
	loop_time_wake_by(&h->loop_time, h->loop_time.now + waker_check_ns);
	return false;
}

static void change_credentials(struct handler *h, const struct credential_change *change)
{
	// The swap folder may be closed to the new user.
	swap_open_file(&h->store.swap);
	store_stop_threads(&h->store);
	must(thread_change_credentials(change), "cannot follow a change of user or group");
	// The new user may have no right to a userfaultfd, which a forked child would need.
	int probe = uffd_create(h->context.device);
	h->forking.child_uffd_error = probe < 0 ? probe : 0;
	os_close(probe);
}

static bool bring_in(struct handler *h, struct span *rest)
{
	fetch_all(&h->fetch, rest, h->loop_time.now);
	return span_empty(*rest) && h->context.quiescent;
}

static bool unmanage(struct handler *h, struct request *request)
{
	// Pages that were only filled ahead must be missing again. They cannot be told from pages
	// that the program has zeroed, but an eviction makes those missing too.
	if (request->rest.first == request->span.first)
		park_drop_zeros(&h->park, request->span);
	if (h->context.quiescent)
		layout_change_attributes(&h->layout, request->span, RANGE_IMMOVABLE, 0);
	if (!h->context.quiescent || !bring_in(h, &request->rest))
		return false;
	layout_unmanage(&h->layout, request->span);
	return true;
}

static void mark_away(struct handler *h, struct span span)
{
	FOR_EACH_PAGE(vpn, span)
		h->channel.has_bytes[vpn - span.first] = page_state(&h->space, vpn) != PAGE_ABSENT;
}

// No page leaves during the fork, so those that a lower budget has no room for must go before it.
static bool make_room_for_fork(struct handler *h)
{
	if (!h->space.in_state[PAGE_SWAPPED] || !share_prepare_fork(h->share))
		return true;
	return !share_resized(h->share) && handler_has_room(h);
}

static bool thaw(struct handler *h)
{
	if (!fork_thaw(&h->forking))
		return false;
	cow_after_fork(&h->cow);
	return true;
}

static bool carry_out(struct handler *h, struct request *request)
{
	switch (request->kind) {
	case REQUEST_NOTHING:
		return true;
	case REQUEST_MANAGE:
		// A raw munmap of the same addresses may have yet to send its event.
		if (!layout_force_quiesce(&h->layout))
			return false;
		layout_manage(&h->layout, request->span, request->set, request->populated);
		return h->context.quiescent;
	case REQUEST_GROWN:
		layout_discover(&h->layout, request->span.first);
		return h->context.quiescent;
	case REQUEST_CHANGE_ATTRIBUTES:
		if (request->set & RANGE_KEPT)
			cow_exempt(&h->cow, request->span);
		layout_change_attributes(&h->layout, request->span, request->set, request->clear);
		return h->context.quiescent;
	case REQUEST_PIN:
		cow_exempt(&h->cow, request->span);
		layout_pin(&h->layout, request->span);
		return h->context.quiescent;
	case REQUEST_UNLOCK_OWN_MEMORY:
		staging_unlock(&h->staging);
		return true;
	case REQUEST_CREDENTIALS:
		if (!wakers_stop(&h->context.wakers, h->loop_time.now))
			return await_wakers(h);
		change_credentials(h, &request->credentials);
		return true;
	case REQUEST_FORK_PREPARE:
		if (!make_room_for_fork(h))
			return false;
		fork_prepare(&h->forking);
		return true;
	case REQUEST_FORK_UNMANAGED:
		if (h->space.in_state[PAGE_SWAPPED])
			message_warn(WARN_PLAIN_FORK,
				     "it forks where the child can have no pager: in a sandbox, or "
				     "with no right or descriptor left",
				     0,
				     "all its memory comes into RAM, and the child is outside the "
				     "budget");
		return bring_in(h, &request->span);
	case REQUEST_FORK_PREFAULT:
		return bring_in(h, &request->span);
	case REQUEST_UNMANAGE:
		return unmanage(h, request);
	case REQUEST_MARK_AWAY:
		mark_away(h, request->span);
		return true;
	case REQUEST_FIRST_MANAGED:
		request->span = ranges_first_in(&h->space.ranges, request->span).span;
		return true;
	case REQUEST_FORK_FREEZE:
		if (!wakers_drain(&h->context.wakers))
			return await_wakers(h);
		handler_open_proc(h);
		return fork_freeze(&h->forking, h->loop_time.now);
	case REQUEST_FORK_THAW:
		return thaw(h);
	case REQUEST_EXIT:
		dontfork_check_canary(&h->dontfork);
		return true;
	}
	return true;
}

bool request_serve(struct handler *h, mosaic_vpn doorbell)
{
	if (h->channel.pending) {
		h->park.has_mapping_lock = true;
		bool done = carry_out(h, &h->channel.request);
		h->park.has_mapping_lock = false;
		if (!done)
			return false;
		h->channel.pending = false;
	}
	return channel_complete(&h->context, doorbell);
}
