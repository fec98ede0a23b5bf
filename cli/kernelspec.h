// Jupyter's kernel specifications. Each is a folder that has the kernel's name, and in it a
// kernel.json with the command that starts the kernel. A function that fails fills `problem`.
#ifndef CLI_KERNELSPEC_H
#define CLI_KERNELSPEC_H

#include "host/problem.h"

#include <jansson.h>
#include <limits.h>

struct kernelspec {
	char folder[PATH_MAX];
	json_t *json; // the contents of kernel.json, whose "argv" is an array of strings
};

// Fills `spec` with the kernel that Jupyter knows as `name`, passing over those that Mosaic has
// installed. A `name` with a slash is the kernel's folder. The caller frees `spec->json`.
bool kernelspec_find(struct kernelspec *spec, const char *name, struct problem *problem);

// Installs for this user the kernel `name`, which has `json` and links to the other files of
// `source`, such as its logos. It replaces only a kernel that Mosaic has installed. Stores the
// new kernel's folder in `folder`.
bool kernelspec_install(char folder[PATH_MAX], const char *name, json_t *json,
			const struct kernelspec *source, struct problem *problem);

// Removes the user's kernel `name`, if Mosaic has installed it. Stores its folder in `folder`.
bool kernelspec_remove(char folder[PATH_MAX], const char *name, struct problem *problem);

#endif
