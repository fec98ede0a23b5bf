#include "host/procfs.h"

#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int open_file(const char *path)
{
	return (int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
}

bool procfs_read(char text[PROCFS_BYTES], const char *format, ...)
{
	char path[PATH_MAX];
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(path, sizeof path, format, arguments);
	va_end(arguments);

	int fd = open_file(path);
	long bytes = fd < 0 ? 0 : os_syscall(SYS_read, fd, text, PROCFS_BYTES - 1);
	os_close(fd);
	text[bytes > 0 ? bytes : 0] = '\0';
	return bytes > 0;
}

bool procfs_search(const char *path, char terminator, bool (*match)(char *record, void *context),
		   void *context)
{
	char text[PROCFS_BYTES];
	int fd = open_file(path);
	bool found = false, too_long = false;
	for (size_t kept = 0; fd >= 0 && !found;) {
		long got = os_syscall(SYS_read, fd, text + kept, sizeof text - kept);
		if (got <= 0)
			break;
		char *record = text, *end = text + kept + got;
		for (char *stop;
		     !found && (stop = memchr(record, terminator, (size_t)(end - record)));
		     record = stop + 1) {
			*stop = '\0';
			found = !too_long && match(record, context);
			too_long = false;
		}
		kept = (size_t)(end - record) % sizeof text;
		too_long |= record == text && !kept;
		memmove(text, record, kept);
	}
	os_close(fd);
	return found;
}

const char *procfs_line(const char *text, const char *key)
{
	size_t length = strlen(key);
	for (const char *line = text; *line; line += strcspn(line, "\n"), line += *line != '\0') {
		if (strncmp(line, key, length) == 0 &&
		    (line[length] == ' ' || line[length] == '\t'))
			return line + length + strspn(line + length, " \t");
	}
	return NULL;
}

uint64_t procfs_number(const char *text, const char *key)
{
	const char *value = procfs_line(text, key);
	return value ? strtoull(value, NULL, 10) : 0;
}
