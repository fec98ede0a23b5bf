// The JSON object that `mosaic run --report` writes and `mosaic stat --json` prints.
#ifndef SUPPORT_REPORT_H
#define SUPPORT_REPORT_H

#include <jansson.h>
#include <stdint.h>

json_t *report_parse(const char *text);
json_t *report_load(const char *path);

// Returns the present figures of the pool that serves `socket`.
json_t *report_ask(const char *socket);

// Returns the integer at `key`. Fails the test if there is none.
uint64_t report_count(const json_t *report, const char *key);

// Returns the number at `key`. Fails the test if there is none.
double report_real(const json_t *report, const char *key);

// Returns the entry of `processes` with this `pid`, or NULL.
json_t *report_process(const json_t *report, long pid);

#endif
