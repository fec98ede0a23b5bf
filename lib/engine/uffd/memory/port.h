// The userfaultfd, and whether the kernel takes pages through it just now.
#ifndef ENGINE_UFFD_MEMORY_PORT_H
#define ENGINE_UFFD_MEMORY_PORT_H

#include "os/uffd.h"
#include "space/span.h"

enum { PORT_AREAS = 2 };

struct port {
	int uffd;
	int device; // /dev/userfaultfd, or negative
	// From an event until its thread has run again, the kernel refuses to fill or move pages.
	bool settled;
	bool frozen;	// for a fork: threads are woken only once the handler stands still again
	bool lock_lent; // the thread that holds the lock of presence.h waits for the handler
	struct span areas[PORT_AREAS];
	unsigned area_count;
};

// Maps an area that the engine registers for its own use. The span is empty on failure. The first
// one is registered for as long as the userfaultfd is open.
struct span port_map_area(struct port *port, size_t pages);
struct span port_move_area(struct port *port, struct span from, struct span to);
bool port_owns(const struct port *port, mosaic_vpn vpn);

// Takes note of an error from the userfaultfd, which may mean that the layout is unsettled.
void port_refused(struct port *port, long error);

// The same where a page's bytes were being put back, so that only a passing error can be survived.
void port_refused_bytes(struct port *port, long error);

// Whether a span lies in one registered mapping. False too if the layout proves to be unsettled.
bool port_is_registered(struct port *port, struct span span);

// Copies up to `count` pages into place. Returns how many, or the first page's negative errno.
long port_copy(const struct port *port, mosaic_vpn vpn, const char *from, size_t count);

// Lifts write protection, and wakes the writers. Returns 0 or a negative errno.
int port_unprotect(struct port *port, struct span span);

void port_wake(const struct port *port, mosaic_vpn vpn);

#endif
