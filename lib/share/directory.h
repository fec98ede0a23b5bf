// Finds pools among the System V segments of the caller's IPC namespace, with no token.
//
//	struct directory directory = directory_open();
//	for (int segment; (segment = directory_next(&directory, &status)) >= 0;)
//		if (directory_attach(&share, segment))
//			...
#ifndef SHARE_DIRECTORY_H
#define SHARE_DIRECTORY_H

#include "share/share.h"

#include <sys/shm.h>

struct directory {
	int next; // an index into the kernel's table of segments
	int last;
};

// Starts a listing. There is nothing to close.
struct directory directory_open(void);

// Returns the id of the next segment that the caller may read, and fills `status`. Returns -1 after
// the last.
int directory_next(struct directory *directory, struct shmid_ds *status);

// Returns whether the caller's user made `segment`, and still owns it. The maker of a segment can
// give it any owner, so the owner alone proves nothing.
bool directory_is_own(int segment);

// Attaches `share` to `segment`, as an observer: the pool does not take that for a job's start.
// Returns false if the segment is gone, or is not a finished pool of this release.
bool directory_attach(struct share *share, int segment);

#endif
