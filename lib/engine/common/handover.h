// Passing the descriptors of a companion, the engine's own task (os/companion.h), to the companion
// of a forked child.
//
// The child is a copy of a thread of the program, which never had those descriptors, and the child
// may lack the right or the path to open the files anew. So the descriptors wait across the fork in
// a socket that the child inherits, and the child does not depend on its parent living any longer.
//
// The order of calls is: handover_open in the forking thread, handover_send in the parent's
// companion, the fork, handover_receive in the child's companion, and handover_close in the thread
// that forked, in both processes.
#ifndef ENGINE_COMMON_HANDOVER_H
#define ENGINE_COMMON_HANDOVER_H

#include "os/socket.h"

#include <stdbool.h>
#include <stdint.h>

struct handover {
	int socket;    // the receiving end, in the program's table; or a negative errno
	bool is_named; // the socket has a name, and is not one end of a pair
	char name[SOCKET_NAME_BYTES]; // if it is named
	uint64_t nonce;		      // begins each message, since anyone can send to a name
};

// Puts the receiving end in the calling thread's table of descriptors. That end is a copy of the
// descriptor `pair_end` of the thread `companion_tid` if the kernel allows, and else a new named
// socket. `pair_end` is -1 if the companion has no socket pair. A failure is left in `socket`.
void handover_open(struct handover *handover, int companion_tid, int pair_end);

// Sends the `count` descriptors that `fds_at` points to, through the companion's socket `sender`.
// Returns 0 or a negative errno.
int handover_send(const struct handover *handover, int sender, int *const *fds_at, size_t count);

// Receives `count` descriptors, and stores each where its element of `fds_at` points. Returns 0 or
// a negative errno.
int handover_receive(const struct handover *handover, int *const *fds_at, size_t count);

// Sends the child one more `message` after the fork, through the companion's socket `sender`.
// Overwrites the first word of `message` with the nonce.
void handover_send_message(const struct handover *handover, int sender, uint64_t *message,
			   size_t bytes);

// Waits in the child for what handover_send_message sends, and stores it in `message`. Returns
// false if nothing comes within ten seconds.
bool handover_await_message(const struct handover *handover, uint64_t *message, size_t bytes);

// Closes the caller's copy of the receiving end.
void handover_close(const struct handover *handover);

#endif
