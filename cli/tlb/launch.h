// Starts a command under the Valgrind tool.
#ifndef CLI_TLB_LAUNCH_H
#define CLI_TLB_LAUNCH_H

#include "../child.h"
#include "tlb/study.h"

// The tool connects to the abstract socket of that name, and sends what the study needs.
bool tlb_launch(char **command, const char *socket_name, const struct study *study,
		struct child *child);

#endif
