// A library that trades heap blocks with the program that opens it.
#include <stdlib.h>
#include <unistd.h>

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
