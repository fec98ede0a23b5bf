// Starting the handler thread.
#include "os/sys.h"
#include "pager/state.h"

#include <errno.h>
#include <sys/prctl.h>

struct pager the_pager;

static struct {
	int (*set_up)(struct pager *);
	enum engine_step step;
	int error;
	_Atomic uint32_t done;
} start;

int start_userfaultfd(struct pager *p)
{
	p->uffd = uffd_create(p->device);
	if (p->uffd < 0)
		return p->uffd;
	p->pidfd = (int)os_syscall(SYS_pidfd_open, p->pid, 0);
	struct span bells = p->mailbox.bells;
	return uffd_register(p->uffd, address_of(bells.first), span_bytes(bells), false);
}

int start_membership(struct pager *p)
{
	int error = member_join(&p->membership, p->share);
	p->pool_used = share_gauge_sum(p->share, GAUGE_FRAMED);
	return error ? error : sample_init(p);
}

static int allocate(struct pager *p)
{
	pages_init(&p->pages);
	if (mailbox_init(&p->mailbox) || faults_init(&p->faults) || fetch_init(&p->fetch) ||
	    evict_init(&p->evict))
		return -ENOMEM;
	return os_random(p->secret, sizeof p->secret);
}

static int set_up_first(struct pager *p)
{
	thread_close_descriptors(-1);
	int error = allocate(p);
	if (error)
		return error;

	start.step = ENGINE_USERFAULTFD;
	p->device = uffd_open_device();
	if ((error = start_userfaultfd(p)))
		return error;
	start.step = ENGINE_SWAP_DIR;
	if ((error = swap_init(&p->swap, p->share->header->settings.swap_dir)))
		return error;
	start.step = ENGINE_TOC_LOG;
	if ((error = feed_init(p)))
		return error;
	start.step = ENGINE_JOIN;
	if ((error = start_membership(p)))
		return error;

	// MOVE has had crashes and a livelock on huge pages, and a frame is for one small page.
	os_syscall(SYS_prctl, PR_SET_THP_DISABLE, 1);
	return 0;
}

static void run(void *pager)
{
	struct pager *p = pager;
	p->pid = (int)os_syscall(SYS_getpid);
	p->tid = (int)os_syscall(SYS_gettid);
	p->now = os_now_ns();
	int error = start.error = start.set_up(p);
	if (!error)
		os_syscall(SYS_prctl, PR_SET_NAME, "mosaic");
	start.done = true;
	os_futex_wake(&start.done);
	if (error)
		os_syscall(SYS_exit, 0);
	loop_run(p);
}

int start_handler(struct pager *p, int (*set_up)(struct pager *))
{
	start.set_up = set_up;
	start.step = ENGINE_THREAD;
	start.done = false;
	int tid = thread_start(&p->thread_memory, run, p);
	if (tid < 0)
		return tid;
	while (!start.done)
		os_futex_wait(&start.done, false, 0);
	return start.error;
}

int pager_start(struct share *share, enum engine_step *failed)
{
	struct pager *p = &the_pager;
	p->share = share;
	p->pool = &share->pool;
	p->frames = mosaic_pool_frames(p->pool);
	p->check = share->header->settings.check;
	int error = start_handler(p, set_up_first);
	*failed = start.step;
	return error;
}
