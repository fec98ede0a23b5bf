// The channel through which the program's threads make requests of the handler.
//
// They have no descriptor to write to, since the program may close any. Instead a thread fills in
// the request and touches a missing page, a *doorbell*. The thread sleeps in that fault until the
// handler has carried out the request and filled the page.
//
// Ordering. Setting `pending` releases the request to the handler, and clearing it releases the
// reply to the thread. Each side loads `pending`, which acquires, before it reads the other's
// fields.
#ifndef ENGINE_UFFD_CHANNEL_H
#define ENGINE_UFFD_CHANNEL_H

#include "engine/uffd/memory/context.h"
#include "os/thread.h"
#include "share/member.h"

#include <stdatomic.h>

enum request_kind {
	// Do nothing. The caller only waits for the handler to run.
	REQUEST_NOTHING,
	// Start to manage `span`, with the attributes `set`.
	REQUEST_MANAGE,
	// Look for pages that mremap has added to a mapping, from `span.first` on.
	REQUEST_GROWN,
	// Add the attributes `set` to `span`, and remove the attributes `clear`.
	REQUEST_CHANGE_ATTRIBUTES,
	// Keep the pages of `span` in RAM from their next touch on.
	REQUEST_PIN,
	// Bring back the pages of `span`, and stop managing it.
	REQUEST_UNMANAGE,
	// Fill in the channel's `has_bytes` for `span`, of at most CHANNEL_REPLY_PAGES pages.
	REQUEST_MARK_AWAY,
	// Replace `span` by its first part that lies in one managed range.
	REQUEST_FIRST_MANAGED,
	// Undo mlockall for the staging area.
	REQUEST_UNLOCK_OWN_MEMORY,
	// Repeat the change `credentials` in the handler.
	REQUEST_CREDENTIALS,
	// Stop evicting, for a fork.
	REQUEST_FORK_PREPARE,
	// Bring back the pages of `span`, which the child will use before it has a handler.
	REQUEST_FORK_PREFAULT,
	// Bring back the pages of `span`, and warn that the child will have no handler.
	REQUEST_FORK_UNMANAGED,
	// Make the handler's state fit to be copied.
	REQUEST_FORK_FREEZE,
	// Resume in the parent, after a fork.
	REQUEST_FORK_THAW,
	// Give any warning that is due, since the program is about to exit.
	REQUEST_EXIT,
};

// A request has no pointer into the program's memory, which the handler must not touch.
struct request {
	enum request_kind kind;
	struct span span;
	unsigned set;	  // bits of enum range_attribute
	unsigned clear;	  // bits of enum range_attribute
	bool populated;	  // REQUEST_MANAGE: `span` may have pages already
	struct span rest; // REQUEST_UNMANAGE: the part of `span` that is yet to be brought back
	struct credential_change credentials;
};

// The reply has a fixed size because it lies in the channel. A longer span takes several requests.
enum { CHANNEL_REPLY_PAGES = 2048 };

struct request_channel {
	struct span doorbells;
	mosaic_vpn next_doorbell;
	const struct membership *handler; // shows whether the handler is alive
	_Atomic bool pending;		  // `request` has yet to be carried out
	_Atomic bool blocked_by_events;	  // the handler has work, but the layout is not quiescent
	struct request request;
	bool has_bytes[CHANNEL_REPLY_PAGES]; // for each page asked about: it is mapped or away
};

// Maps the doorbells as an area of `context`, and leaves them for the caller to register. Returns 0
// or -ENOMEM.
int channel_init(struct request_channel *channel, struct uffd_context *context);

// Posts `request`, and returns when the handler has carried it out or has died. Any reply is then
// in `channel`. The caller is a thread of the program, and holds the mapping lock.
void channel_call(struct request_channel *channel, struct request request);

// Wakes the thread that has faulted on `doorbell`. Runs in the handler. Returns false if it must be
// called again once the layout is quiescent.
bool channel_complete(struct uffd_context *context, mosaic_vpn doorbell);

#endif
