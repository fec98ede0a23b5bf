#include "pager/feed.h"

#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <fcntl.h>

int feed_init(struct pager *p)
{
	const char *path = p->share->header->settings.toc_log;
	p->feed.log = -1;
	if (path[0]) {
		p->feed.log = (int)os_syscall(SYS_openat, AT_FDCWD, path,
					      O_WRONLY | O_APPEND | O_CLOEXEC);
		if (p->feed.log < 0)
			return p->feed.log;
	}
	return 0;
}

void feed_record(struct pager *p, enum mosaic_toclog_kind kind, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	struct feed *feed = &p->feed;
	if (feed->log < 0)
		return;
	mosaic_toclog_encode(feed->buffer[feed->records++], kind,
			     (struct mosaic_page){p->membership.asid, vpn}, cpfn);
	if (feed->records == FEED_RECORDS)
		feed_flush(p);
}

void feed_change(struct pager *p, mosaic_vpn vpn, mosaic_cpfn cpfn)
{
	p->feed.changes++;
	sample_change(p, vpn, cpfn);
	feed_record(p, cpfn == MOSAIC_CPFN_NONE ? MOSAIC_TOCLOG_UNMAP : MOSAIC_TOCLOG_MAP, vpn,
		    cpfn);
}

void feed_flush(struct pager *p)
{
	struct feed *feed = &p->feed;
	const uint8_t *bytes = feed->buffer[0];
	for (size_t left = feed->records * sizeof feed->buffer[0]; left;) {
		long written = os_syscall(SYS_write, feed->log, bytes, left);
		if (written == -EINTR)
			continue;
		if (written <= 0) {
			warn(p, WARN_TOC_LOG, "cannot write the ToC log", (int)written,
			     "the log is incomplete");
			os_close(feed->log);
			feed->log = -1;
			break;
		}
		bytes += written;
		left -= (size_t)written;
	}
	tally(p, COUNT_TOC_CHANGES, feed->changes);
	feed->changes = feed->records = 0;
}
