// Lists a folder with getdents64. Unlike readdir, this neither allocates nor calls the C library.
//
//	struct dirent64 buffer[DIR_BUFFER_ENTRIES];
//	struct dir_reader dir = {fd, buffer, .capacity = sizeof buffer};
//	for (const struct dirent64 *entry; (entry = dir_next(&dir));)
//		use(entry->d_name);
#ifndef OS_DIR_H
#define OS_DIR_H

#include <dirent.h>
#include <stddef.h>

// A buffer of about a page, which holds some 130 names as short as those in /proc.
enum { DIR_BUFFER_ENTRIES = 15 };

struct dir_reader {
	int fd; // read from its present offset; the caller closes it
	struct dirent64 *buffer;
	size_t capacity; // of `buffer`, in bytes
	size_t filled;	 // bytes that the last read returned; starts at 0
	size_t offset;	 // of the next entry in `buffer`; starts at 0
};

// Returns the next entry other than "." and "..", which is valid until the next call. Returns NULL
// at the end of the folder or on any error, a negative `fd` included.
const struct dirent64 *dir_next(struct dir_reader *dir);

#endif
