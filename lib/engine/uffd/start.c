// Starting the handler, after an exec or a fork.
#include "engine/common/start.h"
#include "engine/uffd/handler.h"
#include "engine/uffd/layout/events.h"
#include "os/pagemap.h"
#include "os/proc.h"
#include "os/sys.h"
#include "share/message.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>

// The step of the set-up that is under way, for the report of a failure.
static enum engine_step step;

static void reset_cow(struct handler *h)
{
	h->cow = (struct cow){
		.context = &h->context,
		.space = &h->space,
		.member = &h->member,
		.share = h->share,
	};
}

// Gives each module pointers to those that it uses.
static void connect_modules(struct handler *h)
{
	h->staging.context = &h->context;
	h->dontfork.context = &h->context;
	h->away = (struct away){
		.space = &h->space,
		.member = &h->member,
		.store = &h->store,
		.staging = &h->staging,
	};
	h->park = (struct park){
		.context = &h->context,
		.space = &h->space,
		.member = &h->member,
		.staging = &h->staging,
		.dontfork = &h->dontfork,
		.away = &h->away,
	};
	h->evict = (struct evict){
		.context = &h->context,
		.space = &h->space,
		.member = &h->member,
		.store = &h->store,
		.staging = &h->staging,
		.away = &h->away,
		.park = &h->park,
	};
	h->fetch = (struct fetch){
		.context = &h->context,
		.space = &h->space,
		.member = &h->member,
		.store = &h->store,
		.away = &h->away,
		.park = &h->park,
	};
	h->layout = (struct layout){
		.context = &h->context,
		.space = &h->space,
		.staging = &h->staging,
		.dontfork = &h->dontfork,
		.away = &h->away,
		.park = &h->park,
	};
	h->unseen = (struct unseen){
		.context = &h->context,
		.space = &h->space,
		.staging = &h->staging,
		.layout = &h->layout,
	};
	h->forking = (struct fork_state){
		.context = &h->context,
		.space = &h->space,
		.store = &h->store,
		.away = &h->away,
		.dontfork = &h->dontfork,
		.layout = &h->layout,
		.sharing = &h->sharing,
		.log_fd = &h->feed.log.fd,
	};
	reset_cow(h);
}

static int open_userfaultfd(struct handler *h)
{
	h->context.uffd = uffd_create(h->context.device);
	if (h->context.uffd < 0)
		return h->context.uffd;
	h->staging.pidfd = (int)os_syscall(SYS_pidfd_open, companion_program(), 0);
	struct span doorbells = h->channel.doorbells;
	return uffd_register(h->context.uffd, address_of(doorbells.first), span_bytes(doorbells),
			     false);
}

void handler_open_proc(struct handler *h)
{
	if (h->sharing.stat >= 0)
		return;
	int proc = (int)os_syscall(SYS_openat, AT_FDCWD, "/proc", O_PATH | O_CLOEXEC);
	h->sharing.stat = proc_open_numbered(proc, h->listed_pid, "/stat");
	if (h->sharing.pagemap < 0)
		h->sharing.pagemap = pagemap_open_own(proc);
	os_close(proc);
}

static int join(struct handler *h)
{
	int error = member_join(&h->member, h->share);
	if (error)
		return error;
	share_set_engine(h->share, h->member.self, SHARE_ENGINE_UFFD);
	h->channel.handler = &h->member;
	return 0;
}

// Does the first part of either set-up, in the new handler.
static struct handler *begin(void *handler)
{
	struct handler *h = handler;
	h->tid = h->evict.tid = (int)os_syscall(SYS_gettid);
	h->loop_time = loop_time_at(os_now_ns());
	h->sharing.pagemap = h->sharing.stat = -1;
	return h;
}

// Sets up the first handler since the exec. Returns 0 or a negative errno.
static int set_up_first(void *handler)
{
	struct handler *h = begin(handler);
	const struct share_settings *settings = share_settings(h->share);
	if (channel_init(&h->channel, &h->context) || fetch_init(&h->fetch))
		return -ENOMEM;

	int error;
	step = ENGINE_USERFAULTFD;
	h->context.device = uffd_open_device();
	if ((error = open_userfaultfd(h)))
		return error;
	step = ENGINE_SWAP_DIR;
	if ((error = store_init(&h->store, &h->member, settings->swap_dir, settings->compress)))
		return error;
	step = ENGINE_TOC_LOG;
	if ((error = log_open(&h->feed.log, settings->toc_log)))
		return error;
	step = ENGINE_JOIN;
	if ((error = join(h)))
		return error;
	space_init(&h->space, &h->member);

	// MOVE has had crashes and a livelock on huge pages, and a frame is for one small page.
	os_syscall(SYS_prctl, PR_SET_THP_DISABLE, 1);
	return feed_start(&h->feed, &h->space);
}

// Resets the state of work that was under way at the fork, which only the parent will finish.
static void forget_parent(struct handler *h)
{
	h->channel.blocked_by_events = false;
	h->faults.count = h->reap_at = 0;
	evict_after_fork(&h->evict, h->loop_time.now);
	h->age = (struct age){0};
	unseen_after_fork(&h->unseen, h->loop_time.now);
	h->admission = (struct admission){0};
	h->spin = (struct spin){0};
	wakers_after_fork(&h->context.wakers);
	h->overflow = (struct overflow){0};
	reset_cow(h);
	store_after_fork_child(&h->store);
	space_after_fork(&h->space);
	handler_open_proc(h);
	sharing_in_child(&h->sharing, &h->space, h->loop_time.now);
}

// Sets up a forked child's handler, or ends the process.
static int set_up_child(void *handler)
{
	struct handler *h = begin(handler);
	fork_receive(&h->forking);
	must(open_userfaultfd(h), "cannot get a userfaultfd after fork");
	must(join(h), "cannot join the pool after fork");
	forget_parent(h);
	must(feed_start(&h->feed, &h->space), "cannot start the TLB estimate after fork");
	park_begin(&h->park);

	// The events in the backlog happened to the child's memory too. The faults are those of the
	// parent's threads.
	for (size_t i = 0; i < h->backlog.count; i++) {
		if (h->backlog.messages[i].event != UFFD_EVENT_PAGEFAULT)
			layout_event(&h->layout, &h->backlog.messages[i]);
	}
	h->backlog.count = 0;
	h->backlog.event_is_early = false;
	fork_inherit(&h->forking);
	cow_step(&h->cow);
	return 0;
}

static void run(void *handler)
{
	loop_run(handler);
}

int handler_start(struct handler *h, struct share *share, enum engine_step *failed)
{
	h->share = share;
	h->listed_pid = proc_listed_pid();
	connect_modules(h);
	step = ENGINE_THREAD;
	int error =
		start_companion(share, (struct companion_plan){set_up_first, run, h, .keep = -1});
	*failed = step;
	return error;
}

void handler_start_in_child(struct handler *h)
{
	h->listed_pid = proc_listed_pid();
	if (start_companion(h->share, (struct companion_plan){set_up_child, run, h,
							      .keep = h->forking.handover.socket}))
		fatal_without_engine("mosaic: cannot start the pager's thread after fork; "
				     "raise the limit on processes (ulimit -u)\n");
	handover_close(&h->forking.handover);
}
