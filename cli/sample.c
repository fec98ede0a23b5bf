#include "sample.h"

#include "host/client.h"
#include "os/sys.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>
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

static void decode_values(double values[METRICS], const json_t *object)
{
	for (int id = 0; id < METRICS; id++) {
		const json_t *value = json_object_get(object, metrics[id].key);
		values[id] = json_is_number(value) ? json_number_value(value) : NAN;
	}
}

static int decode_int(const json_t *object, const char *key)
{
	return (int)json_integer_value(json_object_get(object, key));
}

static void decode_notes(struct stats_notes *notes, const json_t *array)
{
	for (; notes->count < json_array_size(array) && notes->count < SHARE_NOTES; notes->count++)
		snprintf(notes->text[notes->count], SHARE_NOTE_BYTES, "%s",
			 json_string_value(json_array_get(array, notes->count)) ?: "");
}

static enum share_engine decode_engine(const json_t *object)
{
	const char *name = json_string_value(json_object_get(object, "engine")) ?: "";
	for (enum share_engine engine = SHARE_ENGINE_UFFD; engine < SHARE_ENGINES; engine++) {
		if (strcmp(name, share_engine_name(engine)) == 0)
			return engine;
	}
	return SHARE_ENGINE_NONE;
}

static void decode_advice(struct advice *advice, const json_t *array)
{
	for (; advice->count < json_array_size(array) && advice->count < ADVICE_ROWS;
	     advice->count++) {
		const json_t *row = json_array_get(array, advice->count);
		const json_t *reads = json_object_get(row, "pages_read");
		advice->rows[advice->count] = (struct advice_row){
			json_number_value(json_object_get(row, "budget_bytes")),
			// An older host gives only the reads.
			json_number_value(json_object_get(row, "pages_fetched") ?: reads),
			json_number_value(reads),
		};
	}
}

static bool decode(struct stats *stats, const json_t *object)
{
	if (!stats || decode_int(object, "version") != STATS_FORMAT_VERSION)
		return false;
	stats->host_pid = decode_int(object, "host_pid");
	stats->engine = decode_engine(object);
	stats->automatic = json_is_true(json_object_get(object, "budget_automatic"));
	stats->estimated = json_is_true(json_object_get(object, "costs_estimated"));
	decode_values(stats->values, object);
	decode_advice(&stats->advice, json_object_get(object, "budget_advice"));
	decode_notes(&stats->unmanaged, json_object_get(object, "unmanaged_programs"));
	decode_notes(&stats->warnings, json_object_get(object, "warnings"));
	const json_t *processes = json_object_get(object, "processes");
	for (size_t i = 0; i < json_array_size(processes); i++) {
		const json_t *entry = json_array_get(processes, i);
		struct stats_process *process = stats_add_process(stats);
		if (!process)
			return false;
		process->pid = decode_int(entry, "pid");
		process->member_index = decode_int(entry, "place");
		process->foreign = json_is_true(json_object_get(entry, "pid_is_foreign"));
		process->engine = decode_engine(entry);
		snprintf(process->name, sizeof process->name, "%s",
			 json_string_value(json_object_get(entry, "name")) ?: "");
		decode_values(process->values, entry);
	}
	return true;
}

static bool take_from_socket(struct sample *sample, const char *path, struct problem *problem)
{
	struct text answer = {0};
	bool taken = client_ask(path, "stats", &answer, problem);
	if (taken) {
		json_t *object = json_loadb(answer.bytes, answer.length, 0, NULL);
		taken = decode(add_pool(sample), object) ||
			problem_set(problem, "%s did not answer with statistics of version %d",
				    path, STATS_FORMAT_VERSION);
		json_decref(object);
	}
	text_finish(&answer);
	return taken;
}

// Fails for a segment that is not a pool of this release.
static bool attach(struct share *share, int id, const struct shmid_ds *segment)
{
	if (segment->shm_perm.mode != (SHM_DEST | 0600) ||
	    segment->shm_segsz < SHARE_MEMBERS * sizeof(struct share_member))
		return false;
	struct share glance = {.id = id, .header = shmat(id, NULL, SHM_RDONLY)};
	if ((intptr_t)glance.header == -1)
		return false;
	char token[SHARE_TOKEN_BYTES];
	share_token(&glance, token);
	shmdt(glance.header);
	return share_attach(share, token) == 0;
}

// In /proc/PID/maps, a segment's inode is its number.
static bool has_attached(int pid, int id)
{
	char path[32], ending[32], *line = NULL;
	snprintf(path, sizeof path, "/proc/%d/maps", pid);
	snprintf(ending, sizeof ending, " %d ", id);
	FILE *maps = fopen(path, "re");
	bool found = false;
	for (size_t capacity = 0; maps && !found && getline(&line, &capacity, maps) > 0;)
		found = strstr(line, " /SYSV") && strstr(line, ending);
	free(line);
	if (maps)
		fclose(maps);
	return found;
}

static bool has_member(const struct share *share, int pid)
{
	for (uint32_t index = 0; index < share_member_slots(share); index++) {
		if (share->members[index].pid == pid && share_alive(&share->members[index]))
			return true;
	}
	return false;
}

// A `mosaic run` inside a job is the host of one pool and a member of another: the first wins.
enum match { MATCH_OWNER, MATCH_HOST, MATCH_USER };

static bool take_from_segments(struct sample *sample, enum match match, int pid)
{
	struct shmid_ds segment;
	_Static_assert(sizeof(struct shm_info) <= sizeof segment, "SHM_INFO fills the same buffer");
	int last = shmctl(0, SHM_INFO, &segment);
	bool taken = true;
	for (int index = 0; index <= last && taken && !(pid && sample->count); index++) {
		int id = shmctl(index, SHM_STAT, &segment);
		struct share share;
		if (id < 0 || (match == MATCH_OWNER && segment.shm_perm.uid != geteuid()) ||
		    (match == MATCH_HOST && segment.shm_cpid != pid) ||
		    !attach(&share, id, &segment))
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
	struct shmid_ds segment;
	return !shmctl(pool->segment, IPC_STAT, &segment) && attach(share, pool->segment, &segment);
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
