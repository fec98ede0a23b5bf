// Self-checking access patterns over memory that does not compress or, with --compressible, that
// looks like a heap of small objects.
//
// A round makes as many page visits as there are pages, and one visit in four writes. The Linux
// figures in paging/linux-swap-io.tsv are for exactly these accesses: change them and measure
// again. Threads keep in step, or they would take turns, and each find that its own part fits.
#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	PAGE_BYTES = 4096,
	PAGE_WORDS = PAGE_BYTES / sizeof(uint64_t),
	PAGES_PER_MIB = 256,
	MAX_THREADS = 64,
	MAX_NUMBER = 1 << 24,
	HOT_PERCENT = 95, // of visits go to the hot pages, in skew and shift
	HOT_SHARE = 5,	  // one page in this many is hot
	SHIFT_ROUNDS = 4, // shift picks new hot pages this often
	STEP_VISITS = 256,
	OBJECT_WORDS = 6,
	EXIT_TROUBLE = 2,
};

enum shape { SCAN, UNIFORM, SKEW, SHIFT, SHAPES };
static const char *const shape_names[SHAPES] = {"scan", "uniform", "skew", "shift"};

struct job {
	enum shape shape;
	size_t pages, rounds, threads;
	bool compressible;
};

struct worker {
	pthread_t thread;
	struct job job;
	uint64_t *memory;
	uint32_t *writes; // how often each page was written
	size_t wrong;
};

static pthread_barrier_t step;

// SplitMix64.
static uint64_t mix(uint64_t x)
{
	x += 0x9e3779b97f4a7c15U;
	x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
	x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
	return x ^ (x >> 31);
}

// An object has a type, two pointers to its neighbours, a hash and two small numbers.
static uint64_t first_value(struct job job, size_t word)
{
	if (!job.compressible)
		return mix(word);
	const uint64_t heap = 0x7f0000000000;
	switch (word % OBJECT_WORDS) {
	case 0:
		return heap;
	case 1:
	case 2:
		return heap + sizeof word * (word + mix(word) % PAGE_WORDS);
	case 3:
		return (uint32_t)mix(word);
	default:
		return (uint8_t)mix(word);
	}
}

static size_t page_of(struct job job, size_t visit)
{
	if (job.shape == SCAN)
		return visit % job.pages;
	uint64_t random = mix(visit);
	if (job.shape == UNIFORM || random % 100 >= HOT_PERCENT)
		return (random >> 8) % job.pages;
	size_t phase = job.shape == SHIFT ? visit / (SHIFT_ROUNDS * job.pages) : 0;
	return mix((random >> 8) % (job.pages / HOT_SHARE) + (phase << 32)) % job.pages;
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	struct job job = worker->job;
	uint64_t *memory = worker->memory = aligned_alloc(PAGE_BYTES, job.pages * PAGE_BYTES);
	uint32_t *writes = worker->writes = calloc(job.pages, sizeof *writes);
	if (!memory || !writes) {
		fputs("pattern: out of memory\n", stderr);
		_Exit(EXIT_TROUBLE);
	}
	for (size_t word = 0; word < job.pages * PAGE_WORDS; word++)
		memory[word] = first_value(job, word);

	size_t wrong = 0;
	for (size_t visit = 0; visit < job.pages * job.rounds; visit++) {
		if (job.threads > 1 && visit % STEP_VISITS == 0)
			pthread_barrier_wait(&step);
		size_t page = page_of(job, visit), first = page * PAGE_WORDS;
		size_t other = first + 1 + visit % (PAGE_WORDS - 1);
		wrong += memory[first] != first_value(job, first) + writes[page] ||
			 memory[other] != first_value(job, other);
		if (mix(~visit) % 4 == 0) {
			memory[first]++;
			writes[page]++;
		}
	}
	// The memory stays until exit, so that one thread's end does not relieve the others.
	worker->wrong = wrong;
	return NULL;
}

static bool parse_number(const char *text, size_t least, size_t most, size_t *number)
{
	char *end;
	errno = 0;
	*number = strtoul(text, &end, 10);
	return !errno && end != text && !*end && *number >= least && *number <= most;
}

static bool parse(int argc, char **argv, struct job *job)
{
	size_t mib;
	job->threads = 1;
	job->compressible = argc > 1 && !strcmp(argv[1], "--compressible");
	argc -= job->compressible;
	argv += job->compressible;
	if (argc < 4 || argc > 5 || !parse_number(argv[2], 1, MAX_NUMBER, &mib) ||
	    !parse_number(argv[3], 0, MAX_NUMBER, &job->rounds) ||
	    (argc == 5 && !parse_number(argv[4], 1, MAX_THREADS, &job->threads)))
		return false;
	job->pages = mib * PAGES_PER_MIB / job->threads;
	for (job->shape = 0; job->shape < SHAPES; job->shape++) {
		if (!strcmp(argv[1], shape_names[job->shape]))
			return job->pages >= HOT_SHARE;
	}
	return false;
}

int main(int argc, char **argv)
{
	static struct worker workers[MAX_THREADS];
	struct job job;
	size_t wrong = 0;
	if (!parse(argc, argv, &job)) {
		fputs("usage: pattern [--compressible] scan|uniform|skew|shift MIB ROUNDS "
		      "[THREADS]\n",
		      stderr);
		return EXIT_TROUBLE;
	}
	pthread_barrier_init(&step, NULL, (unsigned)job.threads);
	for (size_t i = 0; i < job.threads; i++) {
		workers[i].job = job;
		int error = pthread_create(&workers[i].thread, NULL, work, &workers[i]);
		if (error) {
			fprintf(stderr, "pattern: cannot start a thread: %s\n", strerror(error));
			return EXIT_TROUBLE;
		}
	}
	for (size_t i = 0; i < job.threads; i++) {
		pthread_join(workers[i].thread, NULL);
		wrong += workers[i].wrong;
	}
	printf("%s: %zu wrong values\n", shape_names[job.shape], wrong);
	return wrong != 0;
}
