#include "engine/uffd/mailbox.h"

#include "os/sys.h"

#include <errno.h>
#include <sys/mman.h>

enum { BELLS = 256 };

int mailbox_init(struct mailbox *mailbox, struct port *port)
{
	mailbox->bells = port_map_area(port, BELLS);
	mailbox->next_bell = mailbox->bells.first;
	return span_empty(mailbox->bells) ? -ENOMEM : 0;
}

void mailbox_ask(struct mailbox *mailbox, struct request request)
{
	mailbox->request = request;
	mailbox->pending = true;
	// A late copy of an old fault may have filled a bell. A vfork child may outlive the
	// handler.
	while (mailbox->pending && member_is_alive(mailbox->handler)) {
		if (mailbox->next_bell == mailbox->bells.end) {
			mailbox->next_bell = mailbox->bells.first;
			os_syscall(SYS_madvise, address_of(mailbox->bells.first),
				   span_bytes(mailbox->bells), MADV_DONTNEED_LOCKED);
		}
		(void)*(volatile char *)address_of(mailbox->next_bell++);
	}
}

bool mailbox_answer(struct port *port, mosaic_vpn bell)
{
	int error = uffd_zero(port->uffd, address_of(bell));
	port_refused(port, error);
	if (error && port->settled)
		uffd_wake(port->uffd, address_of(bell), PAGE);
	return !error || port->settled;
}
