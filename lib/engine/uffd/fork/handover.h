// Passing the handler's descriptors to a child. The child is a copy of another thread, which never
// had them; and it may lack the right to open them anew. They wait in a socket across the fork, so
// the child does not depend on its parent living any longer.
#ifndef ENGINE_UFFD_FORK_HANDOVER_H
#define ENGINE_UFFD_FORK_HANDOVER_H

#include "os/socket.h"

#include <stdbool.h>
#include <stdint.h>

struct handover {
	int pair[2];		      // in the handler's table
	int socket;		      // in the program's; or a negative errno
	char name[SOCKET_NAME_BYTES]; // of that socket, if it is not of the pair
	bool named;
	uint64_t nonce;
};

// The handler opens the way and sends; the forking thread picks up its end in between; the child's
// handler receives. Those with a result return 0 or a negative errno.
int handover_open(struct handover *handover);
void handover_pick_up(struct handover *handover, int handler_tid);
int handover_send(struct handover *handover, int *const *places, size_t total);
int handover_receive(struct handover *handover, int *const *places, size_t total);

// A last message goes the same way, and closes it. It begins with room for the nonce. The second
// waits for it, and says if it came.
void handover_send_last(struct handover *handover, uint64_t *message, size_t bytes);
bool handover_receive_last(struct handover *handover, uint64_t *message, size_t bytes);

// Closes the caller's copy of the program's end.
void handover_close(const struct handover *handover);

#endif
