// The files that a job writes in RAM: those of a tmpfs, such as /dev/shm, and memfds. Such a file
// counts against a memory limit, but is in no resident set unless it is mapped.
//
// A file is found while a process of the job has it open for writing, and is then followed for as
// long as it exists.
#ifndef HOST_RAM_FILES_H
#define HOST_RAM_FILES_H

#include "host/tree.h"

// How /proc begins the name of a memfd.
#define RAM_FILE_MEMFD "/memfd:"

enum { RAM_FILE_NAME_BYTES = 256 };

struct ram_file {
	uint64_t device;
	uint64_t inode;
	uint64_t pages;
	int pid;			// of the process in which it was last found
	int fd;				// in that process
	char name[RAM_FILE_NAME_BYTES]; // as /proc/PID/fd shows it
};

// Starts zeroed.
struct ram_files {
	struct ram_file *at;
	size_t count;
	size_t capacity_bytes;
	uint64_t searched_kib; // the machine's shared memory at the last search, or less since
};

// Looks for new files in the processes inside `tree`, if the machine's shared memory has grown, and
// measures all that are known. Returns their pages.
uint64_t ram_files_measure(struct ram_files *files, const struct tree *tree);

// Returns the largest file as of the last measurement, or NULL if there is none.
const struct ram_file *ram_files_largest(const struct ram_files *files);

// Frees and zeroes `files`.
void ram_files_finish(struct ram_files *files);

#endif
