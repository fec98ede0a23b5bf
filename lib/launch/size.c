#include "launch/size.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <unistd.h>

enum { MAX_DIGITS = 19 };

// digits / scale
struct decimal {
	uint64_t digits, scale;
};

static const char *skip_blanks(const char *at)
{
	return at + strspn(at, " \t");
}

static int parse_decimal(const char **at, struct decimal *number)
{
	*number = (struct decimal){0, 1};
	int count = 0;
	for (bool fraction = false;; ++*at) {
		if (**at == '.' && !fraction) {
			fraction = true;
			continue;
		}
		if (**at < '0' || **at > '9')
			return count ? 0 : -EINVAL;
		if (++count <= MAX_DIGITS) {
			number->digits = number->digits * 10 + (uint64_t)(**at - '0');
			number->scale *= fraction ? 10 : 1;
		} else if (!fraction) {
			return -ERANGE;
		}
	}
}

// Passes over a letter of either case.
static bool take(const char **at, char lower)
{
	bool found = **at == lower || **at == lower - 'a' + 'A';
	*at += found;
	return found;
}

static uint64_t parse_unit(const char **at)
{
	static const char prefixes[] = "kmgt";
	uint64_t unit = 1;
	for (int i = 0; prefixes[i] && unit == 1; i++) {
		if (take(at, prefixes[i])) {
			unit <<= 10 * (i + 1);
			take(at, 'i');
		}
	}
	take(at, 'b');
	return unit;
}

int size_parse(const char *text, uint64_t (*ram_bytes)(void), uint64_t *bytes)
{
	const char *at = skip_blanks(text);
	struct decimal number;
	int error = parse_decimal(&at, &number);
	if (error)
		return error;
	at = skip_blanks(at);
	bool percent = *at == '%';
	at += percent;
	uint64_t unit = percent ? ram_bytes() : parse_unit(&at);
	// A fraction of a byte is a forgotten unit or a thousands separator.
	if (*skip_blanks(at) || (unit == 1 && number.scale > 1))
		return -EINVAL;

	__uint128_t scale = (__uint128_t)number.scale * (percent ? 100 : 1);
	__uint128_t value = (__uint128_t)number.digits * unit / scale;
	if (value > INT64_MAX || (percent && number.digits > scale))
		return -ERANGE;
	*bytes = (uint64_t)value;
	return 0;
}

static bool read_file(const char *path, char *buffer, size_t capacity)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	ssize_t got = read(fd, buffer, capacity - 1);
	close(fd);
	buffer[got > 0 ? got : 0] = '\0';
	return got > 0;
}

// Lowers `*least` to the limit in `file` of `group` and of each group above it.
static void apply_limits(const char *mount, char *group, const char *file, uint64_t *least)
{
	for (;;) {
		char path[PATH_MAX], text[32];
		snprintf(path, sizeof path, "%s%s/%s", mount, group, file);
		uint64_t limit = read_file(path, text, sizeof text) ? strtoull(text, NULL, 10) : 0;
		if (limit && limit < *least)
			*least = limit;
		char *slash = strrchr(group, '/');
		if (!slash)
			return;
		*slash = '\0';
	}
}

uint64_t size_of_ram(void)
{
	struct sysinfo machine = {0};
	sysinfo(&machine);
	uint64_t least = (uint64_t)machine.totalram * machine.mem_unit;

	char groups[PATH_MAX];
	if (!read_file("/proc/self/cgroup", groups, sizeof groups))
		return least;
	for (char *rest = groups; rest;) {
		char *group = strsep(&rest, "\n");
		strsep(&group, ":");
		const char *controllers = strsep(&group, ":");
		if (group && !*controllers)
			apply_limits("/sys/fs/cgroup", group, "memory.max", &least);
		else if (group && strcmp(controllers, "memory") == 0)
			apply_limits("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes",
				     &least);
	}
	return least;
}
