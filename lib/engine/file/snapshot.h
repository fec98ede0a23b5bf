// fork.
//
// Just before it, every shared window is frozen. That changes no byte, and the
// kernel's own copy of the address space is then a snapshot, as for anonymous memory. The child
// gets the file on lease. Each side settles its windows again later, and only copies what it must.
#ifndef ENGINE_FILE_SNAPSHOT_H
#define ENGINE_FILE_SNAPSHOT_H

#include "engine/file/survey.h"
#include "os/socket.h"

// A page that any fork protects against writes, and so shows that there has been one.
struct canary {
	volatile char *page;
	bool excused; // by a fork of the shim's or the engine's own
};

// Warns if there has been another since the last call.
void canary_check(struct canary *canary, const struct windows *windows);

struct snapshot {
	int error; // for which the child must stop
	void *lease;

	// The scanner's descriptors wait in a socket for the child's, which may lack the right or
	// the path to open them. The child can do without them.
	int socket; // in the program's table
	char name[SOCKET_NAME_BYTES];
	uint64_t nonce;
};

// In order. The second and third run in the parent's scanner and the last in the child's, and `log`
// is one more descriptor to hand over. The last returns false if none came.
void snapshot_begin(struct snapshot *snapshot, bool with_socket);
void snapshot_freeze(struct snapshot *snapshot, struct file_memory *memory, struct survey *survey);
void snapshot_send(const struct snapshot *snapshot, struct file_memory *memory, int *log);
void snapshot_end_in_parent(const struct snapshot *snapshot, const struct file_memory *memory);
void snapshot_end_in_child(struct snapshot *snapshot, struct file_memory *memory);
bool snapshot_receive(const struct snapshot *snapshot, struct file_memory *memory, int *log);

// Stands for the second and third in a process with no scanner, whose windows are all frozen.
void snapshot_pass_on(const struct file_memory *memory);

#endif
