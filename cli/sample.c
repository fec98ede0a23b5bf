#include "sample.h"

#include "decode.h"
#include "host/client.h"
#include "os/maps.h"
#include "os/sys.h"
#include "share/directory.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

static struct stats *add_pool(struct sample *sample)
{
	struct stats *pools = reallocarray(sample->pools, sample->count + 1, sizeof *pools);
	if (!pools)
		return NULL;
	sample->pools = pools;
	pools[sample->count] = (struct stats){0};
	return &pools[sample->count++];
}

static bool take_from_socket(struct sample *sample, const char *path, struct problem *problem)
{
	struct text answer = {0};
	bool taken = client_ask(path, "stats", &answer, problem);
	if (taken) {
		struct stats *stats = add_pool(sample);
		taken = (stats && decode_stats(stats, answer.bytes, answer.length)) ||
			problem_set(problem, "%s did not answer with statistics of version %d",
				    path, STATS_FORMAT_VERSION);
	}
	text_finish(&answer);
	return taken;
}

struct segment_search {
	int id;
	bool found;
	char path[PATH_MAX]; // of the mapping being visited
};

static bool match_segment(const struct mapping *mapping, void *context)
{
	struct segment_search *search = context;
	search->found = mapping_is_segment(mapping, search->path, search->id);
	return !search->found;
}

static bool has_attached(int pid, int id)
{
	struct segment_search search = {.id = id};
	maps_each_of_process(pid, search.path, match_segment, &search);
	return search.found;
}

static bool has_member(const struct share *share, int pid)
{
	for (uint32_t index = 0; index < share_member_slots(share); index++) {
		if (share->members[index].pid == pid && share_alive(&share->members[index]))
			return true;
	}
	return false;
}

// Which pools to take. A `mosaic run` inside a job is the host of one pool and a member of another,
// so MATCH_HOST is tried before MATCH_USER.
enum match {
	MATCH_OWNER, // every pool of this user's
	MATCH_HOST,  // the pool that `pid` made
	MATCH_USER,  // a pool that `pid` is a member of, or has attached
};

static bool take_from_segments(struct sample *sample, enum match match, int pid)
{
	struct shmid_ds segment;
	struct directory directory = directory_open();
	bool taken = true;
	for (int id; taken && !(pid && sample->count) &&
		     (id = directory_next(&directory, &segment)) >= 0;) {
		struct share share;
		if ((match == MATCH_OWNER && segment.shm_perm.uid != geteuid()) ||
		    (match == MATCH_HOST && segment.shm_cpid != pid) ||
		    !directory_attach(&share, id))
			continue;
		if (match != MATCH_USER || has_member(&share, pid) || has_attached(pid, id)) {
			struct stats *stats = add_pool(sample);
			taken = stats && stats_take(stats, &share, 0) == 0;
		}
		share_detach(&share);
	}
	return taken;
}

bool sample_take(struct sample *sample, const struct target *target, struct problem *problem)
{
	int pid = target->pid;
	sample->taken_ns = os_now_ns();
	if (target->socket)
		return take_from_socket(sample, target->socket, problem);
	if (!take_from_segments(sample, pid ? MATCH_HOST : MATCH_OWNER, pid) ||
	    (pid && !take_from_segments(sample, MATCH_USER, pid)))
		return problem_set(problem, "no memory for statistics");
	return !pid || sample->count ||
	       problem_set(problem,
			   "no pool of yours has process %d\n"
			   "`mosaic stat` with no PID shows those that are running.",
			   pid);
}

bool sample_attach(struct share *share, const struct stats *pool)
{
	return directory_attach(share, pool->segment);
}

void sample_finish(struct sample *sample)
{
	for (size_t i = 0; i < sample->count; i++)
		stats_finish(&sample->pools[i]);
	free(sample->pools);
	*sample = (struct sample){0};
}

struct interval sample_interval(const struct sample *now, size_t index, const struct sample *before)
{
	struct interval interval = {&now->pools[index], NULL,
				    (double)(now->taken_ns - before->taken_ns) / 1e9};
	for (size_t i = 0; i < before->count; i++) {
		if (before->pools[i].host_pid == interval.now->host_pid)
			interval.before = &before->pools[i];
	}
	return interval;
}
