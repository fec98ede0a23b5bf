#include "share/family.h"

#include "os/socket.h"
#include "os/sys.h"

static _Atomic uint64_t *change_count(const struct share *share)
{
	return &share->header->family_changes;
}

struct family_ticket family_before_fork(struct membership *membership)
{
	if (!membership->self->family)
		membership->self->family = membership->asid;
	return (struct family_ticket){membership->self->family, membership->asid,
				      *change_count(membership->share)};
}

// A member that changes a page raises the count and then looks for relatives. The child becomes a
// relative and then reads the count. So it either gets the notice or sees that the count has risen.
void family_join(struct membership *membership, struct family_ticket ticket)
{
	membership->self->family = ticket.family;
	struct share_member *parent = member_find(membership, ticket.parent);
	if (parent)
		parent->children++;
	if (*change_count(membership->share) != ticket.changes)
		member_post_notice(membership->self, NOTICE_OF_EVERY_PAGE);
}

struct share_member *family_next(const struct share *share, const struct share_member *self,
				 const struct share_member *relative)
{
	uint32_t family = self->family;
	struct share_member *next = family ? share_next(share, relative) : NULL;
	while (next && (next == self || next->family != family))
		next = share_next(share, next);
	return next;
}

unsigned family_count_relatives(const struct membership *membership)
{
	unsigned count = 0;
	for (const struct share_member *relative = NULL;
	     (relative = family_next(membership->share, membership->self, relative));)
		count++;
	return count;
}

uint32_t family_count_children(const struct membership *membership)
{
	return membership->self->children;
}

void family_become_owner(struct membership *membership)
{
	if (!membership->self->owns_shared_pages)
		membership->self->owns_shared_pages = true;
}

void family_note_change(struct membership *membership)
{
	++*change_count(membership->share);
}

void family_note_death(const struct share *share, const struct share_member *dead)
{
	if (!dead->owns_shared_pages)
		return;
	++*change_count(share);
	char name[SOCKET_NAME_BYTES];
	int socket = -1;
	for (struct share_member *relative = NULL;
	     (relative = family_next(share, dead, relative));) {
		member_post_notice(relative, NOTICE_OF_EVERY_PAGE);
		socket = socket < 0 ? socket_bind_anywhere(name) : socket;
		member_send_wakeup(socket, relative);
	}
	os_close(socket);
}
