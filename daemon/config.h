// mosaicd's INI file, whose keys are its options. On failure these functions return false, and
// `problem` names the file, the line and the cause.
#ifndef DAEMON_CONFIG_H
#define DAEMON_CONFIG_H

#include "launch/options.h"

enum { CONFIG_VERSION = 1, CONFIG_MAX_BYTES = 64 << 10 };

// Starts zeroed.
struct config {
	struct options options;
	char *texts[OPTIONS]; // allocated; `options` points to them
};

// Reads and parses the file at `path`.
bool config_load(struct config *config, const char *path, struct problem *problem);

// Parses `length` bytes of UTF-8, or of UTF-16 with a byte-order mark. `name` is the file's, for
// messages.
bool config_parse(struct config *config, const char *name, const char *bytes, size_t length,
		  struct problem *problem);

// Frees the texts. Call this after a failure too.
void config_finish(struct config *config);

#endif
