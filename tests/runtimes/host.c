// Loads a stand-in for a runtime as .NET's host loads the real one, and calls it with settings.
//
//   runtime-host LIBRARY FUNCTION [KEY=VALUE...]
#include "stand_in.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

enum { MAX_SETTINGS = 8 };

int main(int argc, char **argv)
{
	void *library = argc > 2 ? dlopen(argv[1], RTLD_LAZY) : NULL;
	stand_in_entry *entry = library ? dlsym(library, argv[2]) : NULL;
	if (!entry) {
		fprintf(stderr, "runtime-host: %s\n", dlerror() ?: "too few arguments");
		return 2;
	}
	const char *keys[MAX_SETTINGS], *values[MAX_SETTINGS];
	int count = 0;
	for (char **setting = argv + 3; *setting && count < MAX_SETTINGS; setting++) {
		keys[count] = strsep(setting, "=");
		values[count++] = *setting;
	}
	return entry(argv[0], "test", count, keys, values, NULL, NULL);
}
