// Background work: carrying out the decisions of policy for which no thread waits.
#include "engine/uffd/handler.h"

// How soon to submit again when the kernel did not take all I/O. Faults may be waiting for it.
static const uint64_t resubmit_ns = 20 * MICROSECONDS;

void maintenance_submit(struct handler *h)
{
	if (!store_submit(&h->store))
		loop_time_wake_by(&h->loop_time, h->loop_time.now + resubmit_ns);
	for (struct share_member *other;
	     (other = admission_next_to_wake(&h->admission, &h->space, h->loop_time.now));)
		member_wake(&h->member, other);
}

void maintenance_bring_in(struct handler *h, struct readahead_run run, mosaic_vpn faulted)
{
	if (run.state == PAGE_SWAPPED) {
		fetch_start(&h->fetch, run.span, faulted, h->loop_time.now);
		member_count(&h->member, COUNT_PAGES_READ_AHEAD,
			     run.span.end - run.span.first - span_has(run.span, faulted));
	} else if (run.state == PAGE_PARKED) {
		unpark_pages(&h->park, run.span);
	} else {
		fetch_absent(&h->fetch, run.span);
	}
}

// Each task below does one step of its work, and returns whether there was any.

static bool read_ahead(struct handler *h)
{
	bool any = false;
	for (struct stream *stream = NULL;
	     (stream = fault_readahead_due(&h->ahead, &h->space, stream));) {
		if (!h->context.quiescent || !handler_has_room(h) ||
		    !fault_readahead_plan(&h->ahead, &h->space, stream,
					  store_spare_reads(&h->store)))
			continue;
		for (struct readahead_run run;
		     h->context.quiescent &&
		     (run = fault_readahead_next(&h->ahead, &h->space, stream),
		     !span_empty(run.span));)
			maintenance_bring_in(h, run, VPN_LIMIT);
		maintenance_submit(h);
		for (struct span run;
		     run = fault_readahead_drop_behind(stream, &h->space), !span_empty(run);)
			park_all(&h->park, run);
		any = true;
	}
	return any;
}

static bool follow_sharing(struct handler *h)
{
	return sharing_step(&h->sharing, &h->space, &h->loop_time, false) | cow_step(&h->cow);
}

static bool evict(struct handler *h)
{
	return evict_step(&h->evict, &h->loop_time, h->admission.starved);
}

static bool fit_tier(struct handler *h)
{
	return evict_fit_tier(&h->evict, &h->loop_time);
}

static bool retry_overflow(struct handler *h)
{
	return overflow_step(&h->overflow, &h->space, &h->loop_time, store_retry_at(&h->store));
}

static bool age(struct handler *h)
{
	if (!age_begin(&h->age, &h->space, evict_has_room(&h->evict, h->loop_time.now)))
		return false;
	for (struct span run; run = age_next(&h->age, &h->space), !span_empty(run);) {
		park_pages(&h->park, run);
		if (!h->context.quiescent)
			break;
		age_parked(&h->age, &h->space, run);
	}
	return true;
}

static bool find_unseen(struct handler *h)
{
	return unseen_step(&h->unseen, &h->loop_time);
}

static bool sample_accesses(struct handler *h)
{
	struct sample *sample = &h->feed.sample;
	if (!sample_begin(sample, &h->loop_time))
		return false;
	for (struct span run;
	     h->context.quiescent && (run = sample_next(sample, &h->space), !span_empty(run));) {
		if (sample->phase == SAMPLE_PARKING)
			park_to_watch(&h->park, run);
		else
			unpark_pages(&h->park, run);
	}
	sample_end(sample);
	return true;
}

bool maintenance_step(struct handler *h)
{
	static bool (*const tasks[])(struct handler *) = {read_ahead,	  fit_tier,	  evict,
							  follow_sharing, retry_overflow, age,
							  find_unseen,	  sample_accesses};
	bool any = false;
	for (size_t i = 0; i < sizeof tasks / sizeof *tasks && h->context.quiescent; i++) {
		if (!tasks[i](h))
			continue;
		maintenance_submit(h);
		any = true;
	}
	return any;
}
