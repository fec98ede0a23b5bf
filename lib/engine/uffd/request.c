// Carrying out what the program's threads ask.
#include "engine/uffd/handler.h"
#include "share/say.h"

static void change_credentials(struct handler *h, const struct credential_change *change)
{
	// The swap folder may be closed to the new user.
	swap_open_file(&h->store.swap);
	must(thread_change_credentials(change), "cannot follow a change of user or group");
}

// Returns false if it must be tried again.
static bool carry_out(struct handler *h, const struct request *request)
{
	switch (request->kind) {
	case REQUEST_NOTHING:
		return true;
	case REQUEST_MANAGE:
		// A raw munmap of the same addresses may have yet to send its event.
		if (!layout_settle_afresh(&h->layout))
			return false;
		layout_manage(&h->layout, request->span, request->set, request->populated);
		return h->port.settled;
	case REQUEST_GROWN:
		layout_discover(&h->layout, request->span.first);
		return h->port.settled;
	case REQUEST_DESCRIBE:
		layout_describe(&h->layout, request->span, request->set, request->clear);
		return h->port.settled;
	case REQUEST_PIN:
		layout_pin(&h->layout, request->span);
		return true;
	case REQUEST_UNLOCK_OWN_MEMORY:
		lot_unlock(&h->lot);
		return true;
	case REQUEST_CREDENTIALS:
		change_credentials(h, &request->credentials);
		return true;
	case REQUEST_FORK_HOLD:
		fork_hold(&h->forking);
		return true;
	case REQUEST_FORK_TOUCH:
		return fork_touch(&h->forking, request->span);
	case REQUEST_FORK_FREEZE:
		return fork_freeze(&h->forking);
	case REQUEST_FORK_THAW:
		return fork_thaw(&h->forking);
	case REQUEST_EXIT:
		guard_notice_fork(&h->guard);
		return true;
	}
	return true;
}

bool request_serve(struct handler *h, mosaic_vpn bell)
{
	if (h->mailbox.pending) {
		h->port.lock_lent = true;
		bool done = carry_out(h, &h->mailbox.request);
		h->port.lock_lent = false;
		if (!done)
			return false;
		h->mailbox.pending = false;
	}
	return mailbox_answer(&h->port, bell);
}
