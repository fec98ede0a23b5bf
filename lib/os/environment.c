#include "os/environment.h"

#include "os/sys.h"

#include <string.h>

// `name` is a NAME or a NAME=VALUE.
static bool has_name(const char *entry, const char *name)
{
	size_t length = strcspn(name, "=");
	return strncmp(entry, name, length) == 0 && entry[length] == '=';
}

char *environment_get(char *const *environment, const char *name)
{
	for (; environment && *environment; environment++) {
		if (has_name(*environment, name))
			return *environment + strlen(name) + 1;
	}
	return NULL;
}

bool environment_names(const char *const *entries, const char *entry)
{
	for (; *entries; entries++) {
		if (has_name(entry, *entries))
			return true;
	}
	return false;
}

char **environment_with(char *const *environment, const char *const *entries)
{
	size_t old = 0, added = 0, bytes = 0;
	while (environment && environment[old])
		old++;
	for (; entries[added]; added++)
		bytes += strlen(entries[added]) + 1;
	size_t pointers = old + added + 1;
	char **copy = os_map(pointers * sizeof *copy + bytes);
	if (!copy)
		return NULL;

	char **next = copy, *strings = (char *)(copy + pointers);
	for (size_t i = 0; i < old; i++) {
		if (!environment_names(entries, environment[i]))
			*next++ = environment[i];
	}
	for (size_t i = 0; i < added; i++) {
		*next++ = strings;
		strings = stpcpy(strings, entries[i]) + 1;
	}
	return copy;
}
