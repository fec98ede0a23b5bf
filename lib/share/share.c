#include "share/share.h"

#include "os/sys.h"
#include "share/life.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/shm.h>
#include <unistd.h>

enum {
	LAYOUT_VERSION = 2,
	MEMBERS_OFFSET = 4 * MOSAIC_PAGE_BYTES,
	POOL_OFFSET = MEMBERS_OFFSET + SHARE_MEMBERS * sizeof(struct share_member),
	KEY_BASE = 0x4d6f0000,
};
_Static_assert(sizeof(struct share_header) <= MEMBERS_OFFSET, "the header overlaps the members");

static const uint64_t magic = UINT64_C(0x4d6f736169630000) + LAYOUT_VERSION;

// A segment has a key only between its making and its removal. One that a kill stranded there is
// found by that key and removed by the user's next pool.
static int make_segment(size_t bytes)
{
	const int flags = IPC_CREAT | IPC_EXCL | SHM_NORESERVE | 0600;
	key_t key = (key_t)(KEY_BASE ^ geteuid());
	int id = shmget(key, bytes, flags);
	if (id >= 0 || errno != EEXIST)
		return id;

	struct shmid_ds status;
	int stranded = shmget(key, 0, 0);
	if (stranded >= 0 && !shmctl(stranded, IPC_STAT, &status) && !status.shm_nattch &&
	    status.shm_segsz > POOL_OFFSET && status.shm_cpid > 0 && kill(status.shm_cpid, 0) &&
	    errno == ESRCH)
		shmctl(stranded, IPC_RMID, NULL);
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
	};
	return 0;
}

int share_create(struct share *share, const struct share_settings *settings)
{
	uint64_t buckets = settings->budget_bytes / MOSAIC_PAGE_BYTES / MOSAIC_BUCKET_FRAMES;
	if (buckets < MOSAIC_MIN_BUCKETS || buckets > MOSAIC_MAX_BUCKETS)
		return -EINVAL;
	uint64_t random[2];
	int error = os_random(random, sizeof random);
	if (error)
		return error;
	struct mosaic_pool_config config = {(uint32_t)buckets, settings->hash, random[0]};

	int id = make_segment(POOL_OFFSET + mosaic_pool_bytes(&config));
	if (id < 0)
		return -errno;
	error = map_segment(share, id);
	shmctl(id, IPC_RMID, NULL);
	if (error)
		return error;

	share->header->magic = magic;
	share->header->nonce = random[1];
	share->header->pool = config;
	share->header->settings = *settings;
	error = mosaic_pool_init(&share->pool, &config, (char *)share->header + POOL_OFFSET);
	if (error)
		share_detach(share);
	return error;
}

static int check_segment(struct share *share, uint64_t nonce, size_t bytes)
{
	if (share->header->nonce != nonce)
		return -ENOENT;
	struct mosaic_pool_config config = share->header->pool;
	if (share->header->magic != magic || bytes < POOL_OFFSET + mosaic_pool_bytes(&config) ||
	    mosaic_pool_attach(&share->pool, &config, (char *)share->header + POOL_OFFSET))
		return -EPROTO;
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
	if (end == digits || *end)
		return -EINVAL;

	struct shmid_ds status;
	int error = shmctl((int)id, IPC_STAT, &status) ? -errno : map_segment(share, (int)id);
	if (error)
		return error == -EINVAL || error == -EIDRM ? -ENOENT : error;
	error = check_segment(share, nonce, status.shm_segsz);
	if (error)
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
	snprintf(token, SHARE_TOKEN_BYTES, "%d:%016" PRIx64, share->id, share->header->nonce);
}

int share_users(const struct share *share)
{
	struct shmid_ds status;
	return shmctl(share->id, IPC_STAT, &status) ? -errno : (int)status.shm_nattch;
}

uint64_t share_frames(const struct share *share)
{
	return mosaic_pool_frames(&share->pool);
}

void share_set_engine(struct share *share, struct share_member *member, enum share_engine engine)
{
	member->engine = engine;
	share->header->engines |= 1U << engine;
}

const char *share_engine_name(enum share_engine engine)
{
	return engine == SHARE_ENGINE_UFFD   ? "userfaultfd"
	       : engine == SHARE_ENGINE_FILE ? "file"
					     : NULL;
}

uint32_t share_places(const struct share *share)
{
	uint32_t places = share->header->places_used;
	return places < SHARE_MEMBERS ? places : SHARE_MEMBERS;
}

bool share_alive(const struct share_member *member)
{
	uint64_t life = member->life;
	return !life_free(life) && !life_dead(life);
}

static void release_frames(struct share *share, const struct share_member *member, mosaic_asid asid)
{
	uint32_t buckets = share->pool.config.buckets, step = zone_buckets(share);
	for (uint32_t zone = 0, first = 0; first < buckets; zone++, first += step) {
		if (member->zones[zone / 64] >> zone % 64 & 1)
			mosaic_pool_release_asid(&share->pool, asid, first,
						 buckets - first < step ? buckets - first : step);
	}
}

unsigned share_reap(struct share *share)
{
	unsigned reaped = 0;
	for (uint32_t place = 0, places = share_places(share); place < places; place++) {
		struct share_member *member = &share->members[place];
		uint64_t life = member->life;
		if (!life_dead(life))
			continue;
		release_frames(share, member, life_asid(life, place));
		reaped += atomic_compare_exchange_strong(&member->life, &life,
							 ((life >> 32) + 1) << 32);
	}
	return reaped;
}

uint64_t share_gauge_sum(const struct share *share, enum share_gauge gauge)
{
	uint64_t sum = 0;
	for (uint32_t place = 0, places = share_places(share); place < places; place++) {
		if (share_alive(&share->members[place]))
			sum += share->members[place].gauges[gauge];
	}
	return sum;
}

uint64_t share_resident_pages(const struct share *share)
{
	// A frame counts twice until its last owner has read the notice.
	uint64_t framed = share_gauge_sum(share, GAUGE_FRAMED);
	uint64_t frames = share_frames(share);
	return (framed < frames ? framed : frames) + share_gauge_sum(share, GAUGE_OVERFLOW);
}

void share_note(struct share_notes *notes, const char *text)
{
	uint32_t index = notes->count++;
	if (index < SHARE_NOTES)
		memcpy(notes->text[index], text, strnlen(text, SHARE_NOTE_BYTES - 1));
}
