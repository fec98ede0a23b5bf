// A library that trades heap blocks with the program that opens it, and has a large array.
#include <stdlib.h>
#include <unistd.h>

char plugin_array[32 << 20];

char *plugin_grow(char *block, size_t bytes);
pid_t plugin_fork(void);

char *plugin_grow(char *block, size_t bytes)
{
	return realloc(block, bytes);
}

pid_t plugin_fork(void)
{
	return fork();
}
