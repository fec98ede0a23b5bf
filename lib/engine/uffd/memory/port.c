#include "engine/uffd/memory/port.h"

#include "os/sys.h"
#include "share/message.h"

#include <errno.h>

struct span port_map_area(struct port *port, size_t pages)
{
	void *memory = os_map_guarded(pages * PAGE);
	if (!memory)
		return (struct span){0};
	return port->areas[port->area_count++] = span_of((uintptr_t)memory, pages * PAGE);
}

struct span port_move_area(struct port *port, struct span from, struct span to)
{
	for (unsigned i = 0; i < port->area_count; i++) {
		if (port->areas[i].first == from.first)
			port->areas[i] = to;
	}
	return to;
}

bool port_owns(const struct port *port, mosaic_vpn vpn)
{
	for (unsigned i = 0; i < port->area_count; i++) {
		if (span_has(port->areas[i], vpn))
			return true;
	}
	return false;
}

void port_refused(struct port *port, long error)
{
	if (error == -EAGAIN || error == -ENOMEM)
		port->settled = false;
}

void port_refused_bytes(struct port *port, long error)
{
	port_refused(port, error);
	if (port->settled)
		fatal("cannot put a page back", (int)error);
}

bool port_is_registered(struct port *port, struct span span)
{
	int error = uffd_probe(port->uffd, address_of(span.first), span_bytes(span));
	port_refused(port, error);
	return !error;
}

long port_copy(const struct port *port, mosaic_vpn vpn, const char *from, size_t count)
{
	for (;; count /= 2) {
		long bytes =
			uffd_copy(port->uffd, address_of(vpn), from, count * PAGE, !port->frozen);
		// A run must lie within one mapping.
		if (bytes != -ENOENT || count == 1)
			return bytes < 0 ? bytes : bytes / (long)PAGE;
	}
}

int port_unprotect(struct port *port, struct span span)
{
	int error =
		uffd_unprotect(port->uffd, address_of(span.first), span_bytes(span), !port->frozen);
	port_refused(port, error);
	return error;
}

void port_wake(const struct port *port, mosaic_vpn vpn)
{
	if (!port->frozen)
		uffd_wake(port->uffd, address_of(vpn), PAGE);
}
