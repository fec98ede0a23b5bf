// Starts a command under the Valgrind tool.
#ifndef CLI_TLB_LAUNCH_H
#define CLI_TLB_LAUNCH_H

#include "../child.h"
#include "tlb/study.h"

// Starts `command` under Valgrind, and fills in `child`. The tool in each process connects to the
// abstract socket `socket_name`, and sends the kinds of word that `study` needs. Returns false
// after printing an error.
bool tlb_launch(char **command, const char *socket_name, const struct study *study,
		struct child *child);

#endif
