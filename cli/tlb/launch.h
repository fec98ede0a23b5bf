// Starts a command under the Valgrind tool.
#ifndef CLI_TLB_LAUNCH_H
#define CLI_TLB_LAUNCH_H

#include "../child.h"

// The tool connects to the abstract socket of that name.
bool tlb_launch(char **command, const char *socket_name, struct child *child);

#endif
