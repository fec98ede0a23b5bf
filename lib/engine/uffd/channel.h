// How the program's threads ask things of the handler.
//
// They have no descriptor to write to, since the program may close any. Instead a thread fills in
// the request and touches a missing page, the *bell*; the handler fills that page when it is done.
#ifndef ENGINE_UFFD_CHANNEL_H
#define ENGINE_UFFD_CHANNEL_H

#include "engine/uffd/memory/context.h"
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
	REQUEST_FORK_PREFAULT,
	REQUEST_FORK_UNMANAGED,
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

enum { CHANNEL_REPLY_PAGES = 2048 };

struct request_channel {
	struct span doorbells;
	mosaic_vpn next_doorbell;
	const struct membership *handler;
	_Atomic bool pending;
	_Atomic bool blocked_by_events; // the handler has work, and waits for a pause in the events
	struct request request;
	bool has_bytes[CHANNEL_REPLY_PAGES];
};

// Returns 0 or -ENOMEM.
int channel_init(struct request_channel *channel, struct uffd_context *context);

// In a thread of the program, with the lock held. Returns when the request has been carried out.
void channel_call(struct request_channel *channel, struct request request);

// In the handler: lets go of the thread that has faulted on a bell. Says if it could.
bool channel_complete(struct uffd_context *context, mosaic_vpn doorbell);

#endif
