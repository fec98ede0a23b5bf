#include "policy/stream.h"

#include <stdlib.h>

enum {
	MAX_STRIDE = 512, // 2 MiB. Faults that are further apart are taken to be unrelated.

	// How far apart the first faults of a stream of stride 1 may be, if the pages between them
	// are mapped. docs/simulator.md gives the cost of a larger figure.
	MAX_GAP = 8,

	// How far past its frontier a fault still belongs to a stream, since the pages there may
	// have been mapped all along.
	MAX_OVERRUN = 64,

	// How many pages that would fault a stream may pass over, as a scan of padded records does.
	MAX_HOLES = 1,

	// Times, in faults since a stream last asked for a window.
	RUNNING_LIFE = 512,	    // A marker that is reached later was hit by chance.
	QUIET_FAULTS = 2 * STREAMS, // Every other stream could have had two faults meanwhile.
	RECENT_FAULTS = 32,	    // The stream still competes with others for the pool.

	// A first window is small, because the stream may be chance. It is larger if it needs no
	// reads, or if earlier streams have paid.
	FIRST_WINDOW = 4,
	TRUSTED_WINDOW = 16,

	// The debt is bounded both ways, so that a new phase of the program soon outweighs the
	// last.
	MAX_CREDIT = 512,
	MAX_DEBT = 512,

	DEBT_PER_HIT = 24, // So a candidate needs at most 21 more hits.

	// The debt decays, or a program whose streams no longer start could never repay it.
	FAULTS_PER_FORGIVEN_PAGE = 128,
};

static int64_t sign(int64_t value)
{
	return value < 0 ? -1 : 1;
}

static void add_debt(struct streams *streams, int pages)
{
	int debt = streams->debt + pages;
	streams->debt = debt < -MAX_CREDIT ? -MAX_CREDIT : debt > MAX_DEBT ? MAX_DEBT : debt;
}

// Returns how far `to` lies beyond `from`, in the stream's direction.
static int64_t lead(const struct stream *stream, int64_t from, int64_t to)
{
	return (to - from) * sign(stream->stride);
}

static bool is_running(const struct streams *streams, const struct stream *stream)
{
	return stream->window && stream->expires > streams->faults;
}

// How to find out what lies between two faults.
struct probe {
	stream_blocked *blocked;
	void *context;
	int64_t gap; // the longest distance that may count as a stride of 1
};

// A stream's next fault is at the next page that is out of reach, however far that is.
static bool continues_run(const struct stream *stream, int64_t position, struct probe probe)
{
	return lead(stream, stream->last, position) > 0 &&
	       lead(stream, stream->frontier, position) <= MAX_OVERRUN &&
	       (position - stream->last) % stream->stride == 0 &&
	       !probe.blocked(probe.context, stream->last, position, stream->stride, MAX_HOLES);
}

// Returns the stride that two faults suggest: 1 or -1 if a scan could have passed over the pages
// between them, and otherwise their distance.
static int64_t stride_between(int64_t from, int64_t to, struct probe probe, unsigned allowed)
{
	int64_t step = sign(to - from);
	bool skips = llabs(to - from) <= probe.gap &&
		     !probe.blocked(probe.context, from, to, step, allowed);
	return skips ? step : to - from;
}

// A scan of records that do not fill their last page leaves holes, and is still a scan.
static bool continues_candidate(const struct stream *stream, int64_t position, struct probe probe)
{
	return position - stream->last == stream->stride ||
	       (llabs(stream->stride) == 1 &&
		stride_between(stream->last, position, probe, MAX_HOLES) == stream->stride);
}

// Three faults in a row make a stream, or four at a longer stride; more after waste.
static unsigned hits_needed(const struct streams *streams, const struct stream *stream)
{
	bool in_debt = !stream->first_touch && streams->debt > 0;
	return (llabs(stream->stride) == 1 ? 1 : 2) + (in_debt ? streams->debt / DEBT_PER_HIT : 0);
}

static void start_running(struct streams *streams, struct stream *stream)
{
	bool trusted = stream->first_touch || streams->debt < -MAX_CREDIT / 2;
	stream->window = stream->reads = trusted ? TRUSTED_WINDOW : FIRST_WINDOW;
	stream->marker = stream->frontier = stream->tail = stream->last;
}

static struct stream *follow(struct streams *streams, struct stream *stream, int64_t position,
			     enum stream_fault fault)
{
	stream->last = position;
	stream->first_touch = fault == STREAM_FIRST_TOUCH;
	if (!stream->window && ++stream->hits < hits_needed(streams, stream)) {
		stream->expires = streams->faults;
		return stream;
	}
	if (!stream->window)
		start_running(streams, stream);

	if (lead(stream, stream->marker, position) < 0) {
		if (fault != STREAM_ON_ITS_WAY)
			stream->need = STREAM_NEEDS_REFILL;
		return stream;
	}
	if (stream->marker_read)
		stream->reads =
			position == stream->marker ? 2 * stream->reads : (stream->reads + 1) / 2;
	stream->marker_read = false;
	stream->expires = streams->faults + RUNNING_LIFE;
	stream->need = STREAM_NEEDS_WINDOW;
	if (lead(stream, stream->frontier, position) >= 0)
		stream->frontier = position + stream->stride;
	return stream;
}

struct stream *streams_observe(struct streams *streams, int64_t position, enum stream_fault fault,
			       stream_blocked *blocked, void *context)
{
	struct probe probe = {blocked, context,
			      streams->prefetch_reach < MAX_GAP ? MAX_GAP
								: streams->prefetch_reach + 1};
	if (++streams->faults % FAULTS_PER_FORGIVEN_PAGE == 0 && streams->debt > 0)
		streams->debt--;

	struct stream *stalest = streams->all, *candidate = NULL;
	int64_t nearest = position + MAX_STRIDE + 1;
	for (struct stream *stream = streams->all; stream < streams->all + STREAMS; stream++) {
		if (is_running(streams, stream) && continues_run(stream, position, probe))
			return follow(streams, stream, position, fault);
		if (stream->expires < stalest->expires)
			stalest = stream;
		int64_t distance = llabs(position - stream->last);
		if (stream->window || !distance || distance > MAX_STRIDE)
			continue;
		if (distance < llabs(position - nearest))
			nearest = stream->last;
		if ((!candidate || stream->hits > candidate->hits) &&
		    continues_candidate(stream, position, probe))
			candidate = stream;
	}
	if (candidate)
		return follow(streams, candidate, position, fault);

	*stalest = (struct stream){.last = position, .expires = streams->faults};
	if (llabs(position - nearest) <= MAX_STRIDE)
		stalest->stride = stride_between(nearest, position, probe, 0);
	return stalest;
}

void streams_served(struct streams *streams, struct stream *stream, unsigned pages)
{
	int credit = 0;
	if (stream->need == STREAM_NEEDS_WINDOW) {
		// The program has reached the last window's marker, so it has used the window
		// before. That earns half as much again as it cost.
		credit = (int)(stream->previous + stream->previous / 2);
		stream->previous = stream->current;
		stream->current = 0;
		stream->window *= 2;
	}
	if (!stream->first_touch)
		add_debt(streams, (int)pages - credit);
	stream->current += pages;
	stream->need = STREAM_SERVED;
}

struct stream *streams_stopped(struct streams *streams)
{
	for (struct stream *stream = streams->all; stream < streams->all + STREAMS; stream++) {
		if (stream->window && stream->first_touch && stream->need == STREAM_SERVED &&
		    stream->expires + QUIET_FAULTS <= streams->faults + RUNNING_LIFE)
			return stream;
	}
	return NULL;
}

unsigned streams_running(const struct streams *streams)
{
	unsigned running = 0;
	for (int i = 0; i < STREAMS; i++)
		running += streams->all[i].window &&
			   streams->all[i].expires + RECENT_FAULTS > streams->faults + RUNNING_LIFE;
	return running;
}
