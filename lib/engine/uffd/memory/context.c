#include "engine/uffd/memory/context.h"

#include "os/sys.h"
#include "share/message.h"

#include <errno.h>

struct span context_map_area(struct uffd_context *context, size_t pages)
{
	void *memory = os_map_guarded(pages * PAGE);
	if (!memory)
		return (struct span){0};
	return context->areas[context->area_count++] = span_of((uintptr_t)memory, pages * PAGE);
}

struct span context_move_area(struct uffd_context *context, struct span from, struct span to)
{
	for (unsigned i = 0; i < context->area_count; i++) {
		if (context->areas[i].first == from.first)
			context->areas[i] = to;
	}
	return to;
}

bool context_owns(const struct uffd_context *context, mosaic_vpn vpn)
{
	for (unsigned i = 0; i < context->area_count; i++) {
		if (span_has(context->areas[i], vpn))
			return true;
	}
	return false;
}

void context_note_error(struct uffd_context *context, long result)
{
	if (result == -EAGAIN || result == -ENOMEM)
		context->quiescent = false;
}

void context_require_transient(struct uffd_context *context, long error)
{
	context_note_error(context, error);
	if (context->quiescent)
		fatal("cannot put a page back", (int)error);
}

bool context_is_registered(struct uffd_context *context, struct span span)
{
	int error = uffd_probe(context->uffd, address_of(span.first), span_bytes(span));
	context_note_error(context, error);
	return !error;
}

long context_copy(struct uffd_context *context, mosaic_vpn vpn, const char *from, size_t count)
{
	struct waker *waker =
		context->frozen ? NULL
				: wakers_choose(&context->wakers, (struct span){vpn, vpn + count});
	for (;; count /= 2) {
		long bytes = uffd_copy(context->uffd, address_of(vpn), from, count * PAGE,
				       !context->frozen && !waker);
		if (waker && bytes > 0)
			waker_post(waker, span_of(address_of(vpn), (size_t)bytes));
		// ENOENT may only mean that the run crosses into another mapping, so a shorter one
		// is tried.
		if (bytes != -ENOENT || count == 1)
			return bytes < 0 ? bytes : bytes / (long)PAGE;
	}
}

int context_unprotect(struct uffd_context *context, struct span span)
{
	int error = uffd_unprotect(context->uffd, address_of(span.first), span_bytes(span),
				   !context->frozen);
	context_note_error(context, error);
	return error;
}

void context_wake(const struct uffd_context *context, mosaic_vpn vpn)
{
	if (!context->frozen)
		uffd_wake(context->uffd, address_of(vpn), PAGE);
}
