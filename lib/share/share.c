#include "share/share.h"

#include "os/sys.h"
#include "share/account.h"
#include "share/budget.h"
#include "share/levels.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>
#include <unistd.h>

enum {
	LAYOUT_VERSION = 11,
	MEMBERS_OFFSET = WHOLE_PAGES(sizeof(struct share_header)),
	JOBS_OFFSET = MEMBERS_OFFSET + WHOLE_PAGES(SHARE_MEMBERS * sizeof(struct share_member)),
	POOL_OFFSET = JOBS_OFFSET + WHOLE_PAGES(SHARE_JOBS * sizeof(struct share_job)),
	KEY_BASE = 0x4d6f0000, // "Mo"
};

static const uint64_t magic = UINT64_C(0x4d6f736169630000) + LAYOUT_VERSION; // "Mosaic"

// A segment has a key only between its making and its removal. If a kill in between leaves one
// behind, the user's next pool finds it by that key and removes it.
static int make_segment(size_t bytes)
{
	const int flags = IPC_CREAT | IPC_EXCL | SHM_NORESERVE | 0600;
	key_t key = (key_t)(KEY_BASE ^ geteuid());
	int id = shmget(key, bytes, flags);
	if (id >= 0 || errno != EEXIST)
		return id;

	struct shmid_ds status;
	int leftover = shmget(key, 0, 0);
	if (leftover >= 0 && !shmctl(leftover, IPC_STAT, &status) && !status.shm_nattch &&
	    status.shm_segsz > POOL_OFFSET && status.shm_cpid > 0 && kill(status.shm_cpid, 0) &&
	    errno == ESRCH)
		shmctl(leftover, IPC_RMID, NULL);
	return shmget(IPC_PRIVATE, bytes, flags);
}

static int map_segment(struct share *share, int id)
{
	char *memory = shmat(id, NULL, 0);
	if ((intptr_t)memory == -1)
		return -errno;
	*share = (struct share){
		.id = id,
		.header = (struct share_header *)memory,
		.members = (struct share_member *)(memory + MEMBERS_OFFSET),
		.jobs = (struct share_job *)(memory + JOBS_OFFSET),
	};
	return 0;
}

// Returns the largest budget that could be of use: the machine's RAM, or RLIMIT_AS if that is less.
static uint64_t machine_buckets(void)
{
	struct sysinfo machine = {0};
	struct rlimit space = {RLIM_INFINITY, RLIM_INFINITY};
	os_syscall(SYS_sysinfo, &machine);
	os_syscall(SYS_getrlimit, RLIMIT_AS, &space);
	uint64_t bytes = (uint64_t)machine.totalram * machine.mem_unit;
	uint64_t buckets = (bytes < space.rlim_cur ? bytes : space.rlim_cur) / BUCKET_BYTES;
	return buckets < MOSAIC_MAX_BUCKETS ? buckets : MOSAIC_MAX_BUCKETS;
}

// The levels above the first cost only address space. If even that is short, this drops the largest
// and tries again.
static int make_and_map(struct share *share, struct share_levels *levels)
{
	for (;; levels->max_buckets /= MOSAIC_MAX_SHRINK) {
		if (levels->max_buckets < levels->first.buckets)
			levels->max_buckets = levels->first.buckets;
		int id = make_segment(POOL_OFFSET + levels_bytes(levels));
		int error = id < 0 ? -errno : map_segment(share, id);
		if (id >= 0)
			shmctl(id, IPC_RMID, NULL);
		if (!error || levels->max_buckets == levels->first.buckets)
			return error;
	}
}

static void adopt_levels(struct share *share, const struct share_levels *levels)
{
	share->levels = *levels;
	share->levels.memory = (char *)share->header + POOL_OFFSET;
	// A core dump would read it all, and reading shared memory allocates it.
	os_syscall(SYS_madvise, share->header, POOL_OFFSET + levels_bytes(levels), MADV_DONTDUMP);
	share->followed = share_frames(share);
	share->pool = share_present_pool(share);
}

int share_create(struct share *share, const struct share_settings *settings)
{
	uint64_t buckets = settings->budget_bytes / BUCKET_BYTES;
	if (buckets < MOSAIC_MIN_BUCKETS || buckets > MOSAIC_MAX_BUCKETS)
		return -EINVAL;
	uint64_t random[2];
	int error = os_random(random, sizeof random);
	if (error)
		return error;

	uint64_t least = SHARE_MIN_BUDGET_BYTES / BUCKET_BYTES;
	struct share_levels levels = {
		.first = {(uint32_t)buckets, settings->hash, random[0]},
		.min_buckets = (uint32_t)(buckets < least ? buckets : least),
		.max_buckets = (uint32_t)machine_buckets(),
	};
	// The CPFNs of a ToC log mean something only in the pool that its header describes.
	if (settings->toc_log[0])
		levels_keep_one(&levels);
	error = mosaic_pool_bytes(&levels.first) ? make_and_map(share, &levels) : -EINVAL;
	if (error)
		return error;

	struct share_header *header = share->header;
	header->nonce = random[1];
	header->pool = levels.first;
	header->min_buckets = levels.min_buckets;
	header->max_buckets = levels.max_buckets;
	header->pid_namespace = share_pid_namespace();
	header->budget = budget_word(
		(struct share_budget){settings->budget_bytes, settings->budget_automatic});
	header->settings = *settings;
	header->run.outer_segment = -1;
	header->account.began_ns = os_now_ns();
	adopt_levels(share, &levels);
	levels_init(&share->levels);
	header->magic = magic;
	return 0;
}

static int check_segment(struct share *share, uint64_t nonce, size_t bytes)
{
	const struct share_header *header = share->header;
	if (header->nonce != nonce)
		return -ENOENT;
	struct share_levels levels = {header->pool, header->min_buckets, header->max_buckets, NULL};
	if (header->magic != magic || !levels_valid(&levels) ||
	    bytes < POOL_OFFSET + levels_bytes(&levels))
		return -EPROTO;
	adopt_levels(share, &levels);
	return 0;
}

int share_attach(struct share *share, const char *token)
{
	char *end;
	long id = strtol(token, &end, 10);
	if (end == token || *end != ':' || id < 0 || id > INT32_MAX)
		return -EINVAL;
	const char *digits = end + 1;
	uint64_t nonce = strtoull(digits, &end, 16);
	if (end == digits)
		return -EINVAL;
	uint64_t job = *end == ':' && end[1] ? strtoull(end + 1, &end, 10) : 0;
	if (*end || job > UINT32_MAX)
		return -EINVAL;

	struct shmid_ds status;
	int error = shmctl((int)id, IPC_STAT, &status) ? -errno : map_segment(share, (int)id);
	if (error)
		return error == -EINVAL || error == -EIDRM ? -ENOENT : error;
	share->job = (uint32_t)job;
	error = check_segment(share, nonce, status.shm_segsz);
	if (error)
		share_detach(share);
	else
		account_own(share)->attached = true;
	return error;
}

int share_attach_segment(struct share *share, int id, size_t bytes)
{
	int error = bytes < POOL_OFFSET ? -EPROTO : map_segment(share, id);
	if (!error && (error = check_segment(share, share->header->nonce, bytes)))
		share_detach(share);
	return error;
}

void share_detach(struct share *share)
{
	shmdt(share->header);
	*share = (struct share){.id = -1};
}

void share_token(const struct share *share, char token[SHARE_TOKEN_BYTES])
{
	int length = snprintf(token, SHARE_TOKEN_BYTES, "%d:%016" PRIx64, share->id,
			      share->header->nonce);
	if (share->job)
		snprintf(token + length, SHARE_TOKEN_BYTES - (size_t)length, ":%" PRIu32,
			 share->job);
}

int share_users(const struct share *share)
{
	struct shmid_ds status;
	return shmctl(share->id, IPC_STAT, &status) ? -errno : (int)status.shm_nattch;
}

const char *share_engine_name(enum share_engine engine)
{
	return engine == SHARE_ENGINE_UFFD   ? "userfaultfd"
	       : engine == SHARE_ENGINE_FILE ? "file"
					     : NULL;
}

uint32_t share_pid_namespace(void)
{
	struct stat status;
	return os_syscall(SYS_newfstatat, AT_FDCWD, "/proc/self/ns/pid", &status)
		       ? 0
		       : (uint32_t)status.st_ino;
}

unsigned share_note(struct share_notes *notes, const char *text)
{
	uint32_t index = notes->count++;
	if (index >= SHARE_NOTES || !*text)
		return SHARE_NOTES;
	memcpy(notes->text[index] + 1, text + 1, strnlen(text + 1, SHARE_NOTE_BYTES - 2));
	// The first byte releases the rest, and readers acquire it.
	__atomic_store_n(notes->text[index], *text, __ATOMIC_RELEASE);
	return index;
}
