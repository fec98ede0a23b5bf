#include "engine/file/leases.h"

#include "os/sys.h"

#include <errno.h>
#include <string.h>

static bool lends_exactly(const struct lease *lease, const struct ranges *offsets)
{
	for (size_t i = 0; i < offsets->count && i < lease->offsets.count; i++) {
		if (memcmp(&lease->offsets.all[i].span, &offsets->all[i].span,
			   sizeof(struct span)) != 0)
			return false;
	}
	return lease->offsets.count == offsets->count;
}

static struct lease *add(struct leases *leases, const struct ranges *offsets)
{
	struct lease lease = {.offsets.count = offsets->count};
	size_t bytes = offsets->count * sizeof *offsets->all;
	if (os_grow(&leases->all, &leases->bytes, (leases->count + 1) * sizeof lease) ||
	    os_grow(&lease.offsets.all, &lease.offsets.bytes, bytes))
		return NULL;
	if (bytes)
		memcpy(lease.offsets.all, offsets->all, bytes);
	lease.fd = lease_create();
	leases->all[leases->count] = lease;
	return &leases->all[leases->count++];
}

// Successive children that map the same offsets share one lease, and so one descriptor.
int leases_grant(struct leases *leases, const struct ranges *offsets, void **mapping)
{
	*mapping = NULL;
	struct lease *lease = leases->count ? &leases->all[leases->count - 1] : NULL;
	if ((!lease || !lends_exactly(lease, offsets)) && !(lease = add(leases, offsets)))
		return -ENOMEM;
	*mapping = lease_map(&lease->fd);
	return 0;
}

int leases_extend(struct leases *leases, struct span offsets)
{
	int error = 0;
	for (size_t i = 0; !error && i < leases->count; i++)
		error = ranges_set(&leases->all[i].offsets, offsets, 0);
	return error;
}

bool leases_collect(struct leases *leases)
{
	size_t kept = 0, before = leases->count;
	for (size_t i = 0; i < before; i++) {
		struct lease *lease = &leases->all[i];
		if (!lease_has_ended(lease->fd)) {
			leases->all[kept++] = *lease;
		} else {
			os_close(lease->fd);
			ranges_finish(&lease->offsets);
		}
	}
	leases->count = kept;
	return kept < before;
}

struct span leases_first_in(const struct leases *leases, struct span offsets)
{
	struct span first = {0};
	for (size_t i = 0; i < leases->count; i++) {
		struct span run = ranges_first_in(&leases->all[i].offsets, offsets).span;
		if (!span_empty(run) && (span_empty(first) || run.first < first.first))
			first = run;
	}
	return first;
}

void leases_forget(struct leases *leases)
{
	while (leases->count)
		ranges_finish(&leases->all[--leases->count].offsets);
}
