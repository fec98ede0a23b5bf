#include "share/directory.h"

#include <unistd.h>

struct directory directory_open(void)
{
	struct shmid_ds info;
	_Static_assert(sizeof(struct shm_info) <= sizeof info, "SHM_INFO fills the same buffer");
	return (struct directory){.last = shmctl(0, SHM_INFO, &info)};
}

int directory_next(struct directory *directory, struct shmid_ds *status)
{
	int segment = -1;
	while (segment < 0 && directory->next <= directory->last)
		segment = shmctl(directory->next++, SHM_STAT, status);
	return segment;
}

bool directory_is_own(int segment)
{
	struct shmid_ds status;
	return !shmctl(segment, IPC_STAT, &status) && status.shm_perm.cuid == geteuid() &&
	       status.shm_perm.uid == geteuid();
}

bool directory_attach(struct share *share, int segment)
{
	struct shmid_ds status;
	return !shmctl(segment, IPC_STAT, &status) && status.shm_perm.mode == (SHM_DEST | 0600) &&
	       !share_attach_segment(share, segment, status.shm_segsz);
}
