#include "os/maps.h"

#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

// PROCMAP_QUERY, of Linux 6.11. Its low three flags are the bits of mprotect.
struct query {
	uint64_t size, query_flags, address;
	uint64_t start, end, flags;
	uint64_t rest[7];
};
#define QUERY _IOWR('f', 17, struct query)

static int open_file(const char *path)
{
	return (int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
}

static uintptr_t add_digit(uintptr_t number, char digit)
{
	return 16 * number + (uintptr_t)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
}

// A line starts "start-end rwxp ". Returns true at its end.
static bool parse(struct mapping *mapping, int *field, char c)
{
	if (c == ' ' || (c == '-' && *field == 0))
		++*field;
	else if (*field == 0)
		mapping->start = add_digit(mapping->start, c);
	else if (*field == 1)
		mapping->end = add_digit(mapping->end, c);
	else if (*field == 2)
		mapping->protection |= c == 'r'	  ? PROT_READ
				       : c == 'w' ? PROT_WRITE
				       : c == 'x' ? PROT_EXEC
						  : 0;
	return c == '\n';
}

void maps_each(bool (*visit)(const struct mapping *mapping, void *context), void *context)
{
	int fd = open_file("/proc/thread-self/maps"), field = 0;
	struct mapping mapping = {0};
	char text[4096] = {0};
	bool more = fd >= 0;
	for (long bytes; more && (bytes = os_syscall(SYS_read, fd, text, sizeof text)) > 0;) {
		for (long i = 0; i < bytes && more; i++) {
			if (!parse(&mapping, &field, text[i]))
				continue;
			more = visit(&mapping, context);
			mapping = (struct mapping){0};
			field = 0;
		}
	}
	os_close(fd);
}

static bool look(const struct mapping *mapping, void *context)
{
	struct query *query = context;
	if (mapping->start <= query->address && query->address < mapping->end) {
		query->start = mapping->start;
		query->end = mapping->end;
		query->flags = (uint64_t)mapping->protection;
	}
	return mapping->end <= query->address;
}

struct mapping maps_find(uintptr_t address)
{
	struct query query = {.size = sizeof query, .address = address};
	int fd = open_file("/proc/thread-self/maps");
	long error = os_syscall(SYS_ioctl, fd, QUERY, &query);
	os_close(fd);
	if (error && error != -ENOENT)
		maps_each(look, &query);
	return (struct mapping){query.start, query.end,
				(int)query.flags & (PROT_READ | PROT_WRITE | PROT_EXEC)};
}

// In smaps each mapping's line is followed by lines that start with a capital, the last of which
// is "VmFlags:".
bool maps_wipes_on_fork(uintptr_t address)
{
	const uint32_t flag = ' ' << 24 | 'w' << 16 | 'f' << 8 | ' ';
	int fd = open_file("/proc/thread-self/smaps"), field = 0;
	struct mapping mapping = {0};
	char text[4096] = {0}, first = 0;
	uint32_t recent = 0;
	bool wipes = false;
	for (long bytes; mapping.start <= address &&
			 (bytes = os_syscall(SYS_read, fd, text, sizeof text)) > 0;) {
		for (long i = 0; i < bytes; i++) {
			bool starts_line = !first;
			first = starts_line ? text[i] : first;
			bool is_heading = first < 'A' || first > 'Z';
			if (starts_line && is_heading) {
				mapping = (struct mapping){0};
				field = 0;
			}
			if (is_heading)
				parse(&mapping, &field, text[i]);
			recent = recent << 8 | (unsigned char)text[i];
			wipes |= first == 'V' && recent == flag && mapping.start <= address &&
				 address < mapping.end;
			first = text[i] == '\n' ? 0 : first;
		}
	}
	os_close(fd);
	return wipes;
}
