#include "pager/request.h"

#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <sys/mman.h>

enum { BELLS = 256 };

int mailbox_init(struct mailbox *mailbox)
{
	struct presence *presence = os_map(PAGE);
	mailbox->bells = layout_map_area(BELLS);
	mailbox->next_bell = mailbox->bells.first;
	if (!presence || span_empty(mailbox->bells))
		return -ENOMEM;
	mailbox->presence = presence;
	return (int)os_syscall(SYS_madvise, presence, PAGE, MADV_WIPEONFORK);
}

bool pager_running(void)
{
	return the_pager.mailbox.presence && the_pager.mailbox.presence->running;
}

bool pager_owns(uintptr_t address)
{
	return span_has(the_pager.mailbox.bells, vpn_of(address)) ||
	       span_has(the_pager.unseen.canary, vpn_of(address)) ||
	       span_has(the_pager.park.area, vpn_of(address));
}

static bool try_lock(struct presence *presence)
{
	uint32_t free = 0;
	return atomic_compare_exchange_strong(&presence->lock, &free, 1);
}

static void unlock(struct presence *presence)
{
	if (atomic_exchange(&presence->lock, 0) == 2)
		os_futex_wake(&presence->lock);
}

void pager_lock(void)
{
	struct mailbox *mailbox = &the_pager.mailbox;
	uint64_t mask = os_block_signals();
	if (!try_lock(mailbox->presence)) {
		while (atomic_exchange(&mailbox->presence->lock, 2))
			os_futex_wait(&mailbox->presence->lock, 2, 0);
	}
	mailbox->signal_mask = mask;
}

void pager_unlock(void)
{
	// On a shared CPU this thread could cause one event after another before the handler runs.
	if (the_pager.mailbox.presence->held_up)
		request_make((struct request){.kind = REQUEST_NOTHING});
	uint64_t mask = the_pager.mailbox.signal_mask;
	unlock(the_pager.mailbox.presence);
	os_restore_signals(mask);
}

bool request_try_lock(struct pager *p)
{
	return p->mailbox.serving || try_lock(p->mailbox.presence);
}

void request_unlock(struct pager *p)
{
	if (!p->mailbox.serving)
		unlock(p->mailbox.presence);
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

void pager_manage(uintptr_t start, size_t bytes, unsigned attributes, bool populated)
{
	request_make((struct request){REQUEST_MANAGE, span_of(start, bytes), .set = attributes,
				      .populated = populated});
}

void pager_grown(uintptr_t end)
{
	request_make((struct request){REQUEST_GROWN, .span = span_of(end + PAGE - 1, 1)});
}

void pager_describe(uintptr_t start, size_t bytes, unsigned set, unsigned clear)
{
	request_make((struct request){REQUEST_DESCRIBE, span_of(start, bytes), .set = set,
				      .clear = clear});
}

void pager_pin(uintptr_t start, size_t bytes)
{
	request_make((struct request){REQUEST_PIN, .span = span_of(start, bytes)});
}

void pager_unlock_own_memory(void)
{
	request_make((struct request){.kind = REQUEST_UNLOCK_OWN_MEMORY});
}

void pager_change_credentials(const struct credential_change *change)
{
	// A vfork child shares this memory, and not the handler's credentials.
	if (os_syscall(SYS_getpid) == the_pager.pid)
		request_make((struct request){REQUEST_CREDENTIALS, .credentials = *change});
}

void pager_before_exit(void)
{
	// A vfork child that is killed with the lock would leave its parent waiting for it.
	if (!pager_running() || !the_pager.forking.guarded ||
	    os_syscall(SYS_getpid) != the_pager.pid)
		return;
	pager_lock();
	request_make((struct request){.kind = REQUEST_EXIT});
	pager_unlock();
}
