#include "os/dir.h"

#include "os/sys.h"

static bool is_dot_or_dot_dot(const char *name)
{
	return name[0] == '.' && (!name[1] || (name[1] == '.' && !name[2]));
}

const struct dirent64 *dir_next(struct dir_reader *dir)
{
	for (;;) {
		if (dir->offset >= dir->filled) {
			long bytes =
				os_syscall(SYS_getdents64, dir->fd, dir->buffer, dir->capacity);
			if (bytes <= 0)
				return NULL;
			dir->filled = (size_t)bytes;
			dir->offset = 0;
		}
		const struct dirent64 *entry = (const void *)((char *)dir->buffer + dir->offset);
		dir->offset += entry->d_reclen;
		if (!is_dot_or_dot_dot(entry->d_name))
			return entry;
	}
}
