// The JSON object that `mosaic run --report` writes and `mosaic stat --json` prints.
#ifndef SUPPORT_REPORT_H
#define SUPPORT_REPORT_H

#include <jansson.h>
#include <stdint.h>

json_t *report_parse(const char *text);
json_t *report_load(const char *path);

// The present figures of the pool that serves `socket`.
json_t *report_ask(const char *socket);

// These fail the test if the key is missing or of another type.
uint64_t report_count(const json_t *report, const char *key);
double report_real(const json_t *report, const char *key);

// The entry of `processes` with this pid, or NULL.
json_t *report_process(const json_t *report, long pid);

#endif
