// mosaicd's INI file.
#ifndef DAEMON_CONFIG_H
#define DAEMON_CONFIG_H

#include "launch/options.h"

enum { CONFIG_VERSION = 1, CONFIG_MAX_BYTES = 64 << 10 };

// Starts zeroed. It owns the texts of its options.
struct config {
	struct options options;
	char *texts[OPTIONS];
};

// A problem names the file, the line and the cause.
bool config_load(struct config *config, const char *path, struct problem *problem);
bool config_parse(struct config *config, const char *name, const char *bytes, size_t length,
		  struct problem *problem);
void config_finish(struct config *config);

#endif
