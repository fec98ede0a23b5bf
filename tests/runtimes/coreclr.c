// Stands in for .NET's libcoreclr.so. It prints the settings that it gets, and if one is named Fail
// it then reports what .NET does at its ceiling.
#include "stand_in.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

stand_in_entry coreclr_initialize;

int coreclr_initialize(const char *path, const char *name, int count, const char **keys,
		       const char **values, void **host, unsigned *domain)
{
	(void)path, (void)name, (void)host, (void)domain;
	static const char error[] = "Out of memory.\n";
	int status = 0;
	for (int i = 0; i < count; i++) {
		printf("%s=%s\n", keys[i], values[i]);
		if (strcmp(keys[i], "Fail") == 0)
			status = write(STDERR_FILENO, error, strlen(error)) > 0;
	}
	return status;
}
