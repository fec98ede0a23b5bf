#include "policy/stream.h"

#include <stdlib.h>

enum {
	MAX_STRIDE = 512,
	MAX_GAP = 8,	    // resident pages that a new stream of stride 1 may skip
	MAX_OVERRUN = 64,   // how far past its frontier a fault still belongs to a stream
	RUNNING_LIFE = 512, // in faults of others; a marker that is reached later was hit by chance
	QUIET_FAULTS = 2 * STREAMS,
	FIRST_WINDOW = 4,
	TRUSTED_WINDOW = 16,
	MAX_SKIPPED = 1, // pages out of reach that a stream may pass over
	MAX_CREDIT = 512,
	MAX_DEBT = 512,
	DEBT_PER_HIT = 24,
	FAULTS_PER_FORGIVEN_PAGE = 128,
};

static int64_t sign(int64_t value)
{
	return value < 0 ? -1 : 1;
}

static void owe(struct streams *streams, int pages)
{
	int debt = streams->debt + pages;
	streams->debt = debt < -MAX_CREDIT ? -MAX_CREDIT : debt > MAX_DEBT ? MAX_DEBT : debt;
}

// How far `to` lies beyond `from`, in the stream's direction.
static int64_t lead(const struct stream *stream, int64_t from, int64_t to)
{
	return (to - from) * sign(stream->stride);
}

static bool is_running(const struct streams *streams, const struct stream *stream)
{
	return stream->window && stream->expires > streams->faults;
}

struct probe {
	stream_blocked *blocked;
	void *context;
	int64_t gap;
};

// A stream's next fault is at the next page that is out of reach, however far that is.
static bool continues_run(const struct stream *stream, int64_t position, struct probe probe)
{
	return lead(stream, stream->last, position) > 0 &&
	       lead(stream, stream->frontier, position) <= MAX_OVERRUN &&
	       (position - stream->last) % stream->stride == 0 &&
	       !probe.blocked(probe.context, stream->last, position, stream->stride, MAX_SKIPPED);
}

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
		stride_between(stream->last, position, probe, MAX_SKIPPED) == stream->stride);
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
		// The program has reached the last window's marker, so it has used the one before.
		credit = (int)(stream->previous + stream->previous / 2);
		stream->previous = stream->current;
		stream->current = 0;
		stream->window *= 2;
	}
	if (!stream->first_touch)
		owe(streams, (int)pages - credit);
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
	enum { LATELY = 32 };
	unsigned running = 0;
	for (int i = 0; i < STREAMS; i++)
		running += streams->all[i].window &&
			   streams->all[i].expires + LATELY > streams->faults + RUNNING_LIFE;
	return running;
}
