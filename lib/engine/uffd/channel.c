#include "engine/uffd/channel.h"

#include "os/sys.h"

#include <errno.h>
#include <sys/mman.h>

// Each request uses up one doorbell. Emptying them again costs a system call and an event, so that
// is done once for this many requests.
enum { DOORBELL_PAGES = 256 };

int channel_init(struct request_channel *channel, struct uffd_context *context)
{
	channel->doorbells = context_map_area(context, DOORBELL_PAGES);
	channel->next_doorbell = channel->doorbells.first;
	return span_empty(channel->doorbells) ? -ENOMEM : 0;
}

void channel_call(struct request_channel *channel, struct request request)
{
	channel->request = request;
	channel->pending = true;
	// Ringing once may not be enough: a late copy of an old fault may have filled that
	// doorbell. And the handler may be dead, since a vfork child can outlive it.
	while (channel->pending && member_is_alive(channel->handler)) {
		if (channel->next_doorbell == channel->doorbells.end) {
			channel->next_doorbell = channel->doorbells.first;
			os_syscall(SYS_madvise, address_of(channel->doorbells.first),
				   span_bytes(channel->doorbells), MADV_DONTNEED_LOCKED);
		}
		(void)*(volatile char *)address_of(channel->next_doorbell++);
	}
}

bool channel_complete(struct uffd_context *context, mosaic_vpn doorbell)
{
	int error = uffd_zero(context->uffd, address_of(doorbell));
	context_note_error(context, error);
	if (error && context->quiescent)
		uffd_wake(context->uffd, address_of(doorbell), PAGE);
	return !error || context->quiescent;
}
