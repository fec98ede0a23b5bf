// The function by which host.c enters a stand-in for a runtime.
#ifndef TESTS_RUNTIMES_STAND_IN_H
#define TESTS_RUNTIMES_STAND_IN_H

// This is the type of .NET's coreclr_initialize. The result is the exit status.
typedef int stand_in_entry(const char *path, const char *name, int count, const char **keys,
			   const char **values, void **host, unsigned *domain);

#endif
