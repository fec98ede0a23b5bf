// How the program's threads ask things of the handler.
//
// They have no descriptor to write to, since the program may close any. Instead a thread fills in
// the request and touches a missing page, the *bell*; the handler fills that page when it is done.
#ifndef PAGER_REQUEST_H
#define PAGER_REQUEST_H

#include "os/thread.h"
#include "space/span.h"

#include <stdatomic.h>

struct pager;

enum request_kind {
	REQUEST_NOTHING,
	REQUEST_MANAGE,
	REQUEST_GROWN,
	REQUEST_DESCRIBE,
	REQUEST_PIN,
	REQUEST_UNLOCK_OWN_MEMORY,
	REQUEST_CREDENTIALS,
	REQUEST_FORK_HOLD,
	REQUEST_FORK_TOUCH,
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
	struct credential_change credentials;
};

struct mailbox {
	_Atomic bool held_up; // the handler has work, and waits for a pause in the events
	struct span bells;
	mosaic_vpn next_bell;
	_Atomic bool pending;
	bool serving;
	struct request request;
};

int mailbox_init(struct mailbox *mailbox);

// In a thread of the program, with the lock held. Returns when the request has been carried out.
void request_make(struct request request);

// In the handler, for a fault on a bell. Returns true once the caller has been woken.
bool request_serve(struct pager *p, mosaic_vpn bell);

// In the handler: keeps the shim from changing the layout, if that needs no waiting.
bool request_try_lock(struct pager *p);
void request_unlock(struct pager *p);

#endif
