#include "observe/feed.h"

static void on_change(void *context, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	struct feed *feed = context;
	feed->changes++;
	sample_toc_changed(&feed->sample, vpn, cpfn);
	log_record(&feed->log, cpfn == MOSAIC_CPFN_NONE ? MOSAIC_TOCLOG_UNMAP : MOSAIC_TOCLOG_MAP,
		   (struct mosaic_page){feed->member->asid, vpn}, cpfn);
}

int feed_start(struct feed *feed, struct space *space)
{
	feed->member = space->member;
	feed->changes = feed->log.records = 0;
	space->listener = on_change;
	space->listener_context = feed;
	return sample_init(&feed->sample, space, &feed->log);
}

void feed_flush(struct feed *feed)
{
	log_flush(&feed->log);
	member_count(feed->member, COUNT_TOC_CHANGES, feed->changes);
	feed->changes = 0;
}
