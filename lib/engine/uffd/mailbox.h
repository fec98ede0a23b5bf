// How the program's threads ask things of the handler.
//
// They have no descriptor to write to, since the program may close any. Instead a thread fills in
// the request and touches a missing page, the *bell*; the handler fills that page when it is done.
#ifndef ENGINE_UFFD_MAILBOX_H
#define ENGINE_UFFD_MAILBOX_H

#include "engine/uffd/memory/port.h"
#include "os/thread.h"
#include "share/member.h"

#include <stdatomic.h>

enum request_kind {
	REQUEST_NOTHING,
	REQUEST_MANAGE,
	REQUEST_GROWN,
	REQUEST_DESCRIBE,
	REQUEST_PIN,
	REQUEST_RELEASE,
	REQUEST_MARK_AWAY,
	REQUEST_FIRST_PAGED, // answered in `span`
	REQUEST_UNLOCK_OWN_MEMORY,
	REQUEST_CREDENTIALS,
	REQUEST_FORK_PREPARE,
	REQUEST_FORK_TOUCH,
	REQUEST_FORK_PLAIN,
	REQUEST_FORK_FREEZE,
	REQUEST_FORK_THAW,
	REQUEST_EXIT,
};

// Requests hold no pointer into the program's memory, which the handler must not touch.
struct request {
	enum request_kind kind;
	struct span span;
	unsigned set, clear;
	bool populated;
	struct span rest; // of a release: what is yet to be brought in
	struct credential_change credentials;
};

enum { MAILBOX_ANSWERS = 2048 };

struct mailbox {
	struct span bells;
	mosaic_vpn next_bell;
	const struct membership *handler;
	_Atomic bool pending;
	_Atomic bool held_up; // the handler has work, and waits for a pause in the events
	struct request request;
	bool answer[MAILBOX_ANSWERS];
};

// Returns 0 or -ENOMEM.
int mailbox_init(struct mailbox *mailbox, struct port *port);

// In a thread of the program, with the lock held. Returns when the request has been carried out.
void mailbox_ask(struct mailbox *mailbox, struct request request);

// In the handler: lets go of the thread that has faulted on a bell. Says if it could.
bool mailbox_answer(struct port *port, mosaic_vpn bell);

#endif
