#include "pager/request.h"

#include "engine/common/presence.h"
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <sys/mman.h>

enum { BELLS = 256 };

int mailbox_init(struct mailbox *mailbox)
{
	mailbox->bells = layout_map_area(BELLS);
	mailbox->next_bell = mailbox->bells.first;
	return span_empty(mailbox->bells) ? -ENOMEM : 0;
}

bool pager_owns(uintptr_t address)
{
	return span_has(the_pager.mailbox.bells, vpn_of(address)) ||
	       span_has(the_pager.unseen.canary, vpn_of(address)) ||
	       span_has(the_pager.park.area, vpn_of(address));
}

bool request_try_lock(struct pager *p)
{
	return p->mailbox.serving || presence_try_lock();
}

void request_unlock(struct pager *p)
{
	if (!p->mailbox.serving)
		presence_unlock();
}

void request_make(struct request request)
{
	struct mailbox *mailbox = &the_pager.mailbox;
	mailbox->request = request;
	mailbox->pending = true;
	// A late copy of an old fault may have filled a bell. A vfork child may outlive the
	// handler.
	while (mailbox->pending && share_alive(the_pager.membership.self)) {
		if (mailbox->next_bell == mailbox->bells.end) {
			mailbox->next_bell = mailbox->bells.first;
			os_syscall(SYS_madvise, address_of(mailbox->bells.first),
				   span_bytes(mailbox->bells), MADV_DONTNEED_LOCKED);
		}
		(void)*(volatile char *)address_of(mailbox->next_bell++);
	}
}

static void change_credentials(struct pager *p, const struct credential_change *change)
{
	// The swap folder may be closed to the new user.
	swap_open_file(&p->swap);
	must(p, thread_change_credentials(change), "cannot follow a change of user or group");
}

// Returns false if it must be tried again.
static bool carry_out(struct pager *p, const struct request *request)
{
	switch (request->kind) {
	case REQUEST_NOTHING:
		return true;
	case REQUEST_MANAGE:
		// A raw munmap of the same addresses may have yet to send its event.
		p->layout.settled = false;
		if (!layout_settle(p))
			return false;
		layout_manage(p, request->span, request->set, request->populated);
		return p->layout.settled;
	case REQUEST_GROWN:
		layout_discover(p, request->span.first);
		return p->layout.settled;
	case REQUEST_DESCRIBE:
		layout_describe(p, request->span, request->set, request->clear);
		return p->layout.settled;
	case REQUEST_PIN:
		layout_pin(p, request->span);
		return true;
	case REQUEST_UNLOCK_OWN_MEMORY:
		os_syscall(SYS_munlock, address_of(p->park.area.first), span_bytes(p->park.area));
		return true;
	case REQUEST_CREDENTIALS:
		change_credentials(p, &request->credentials);
		return true;
	case REQUEST_FORK_HOLD:
		fork_hold(p);
		return true;
	case REQUEST_FORK_TOUCH:
		return fork_touch(p, request->span);
	case REQUEST_FORK_FREEZE:
		return fork_freeze(p);
	case REQUEST_FORK_THAW:
		return fork_thaw(p);
	case REQUEST_EXIT:
		unseen_notice_fork(p);
		return true;
	}
	return true;
}

bool request_serve(struct pager *p, mosaic_vpn bell)
{
	struct mailbox *mailbox = &p->mailbox;
	if (mailbox->pending) {
		mailbox->serving = true;
		bool done = carry_out(p, &mailbox->request);
		mailbox->serving = false;
		if (!done)
			return false;
		mailbox->pending = false;
	}
	int error = uffd_zero(p->uffd, address_of(bell));
	layout_refused(p, error);
	if (error && p->layout.settled)
		uffd_wake(p->uffd, address_of(bell), PAGE);
	return !error || p->layout.settled;
}
