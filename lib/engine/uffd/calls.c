// The engine's operations. They run in the program's threads, under the mapping lock. The handler
// learns of munmap, mremap and MADV_DONTNEED from the kernel, and of all else by a request.
#include "engine/uffd/uffd.h"

#include "engine/common/mlockall.h"
#include "engine/common/process.h"
#include "engine/uffd/handler.h"
#include "os/maps.h"
#include "os/memory.h"
#include "os/sys.h"
#include "share/message.h"

#include <errno.h>

// How often a thread that waits for the handler to pause checks that the handler is still alive.
static const uint64_t liveness_check_ns = 100 * MILLISECONDS;

static struct handler handler;

static int start_handler(struct share *share, enum engine_step *failed)
{
	return handler_start(&handler, share, failed);
}

static void call_handler(struct request request)
{
	channel_call(&handler.channel, request);
}

static void manage(struct span span, unsigned attributes, bool populated)
{
	call_handler((struct request){REQUEST_MANAGE, span, attributes, .populated = populated});
}

static void change_attributes(struct span span, unsigned set, unsigned clear)
{
	call_handler((struct request){REQUEST_CHANGE_ATTRIBUTES, span, .set = set, .clear = clear});
}

// The kernel's UNMAP event tells the handler.
static void forget(struct span span)
{
	(void)span;
}

static void pin(struct span span)
{
	call_handler((struct request){REQUEST_PIN, .span = span});
}

static void unmanage(struct span span)
{
	call_handler((struct request){REQUEST_UNMANAGE, span, .rest = span});
}

static struct span first_managed(struct span span)
{
	call_handler((struct request){REQUEST_FIRST_MANAGED, .span = span});
	return handler.channel.request.span;
}

static void mark_away(struct span span, unsigned char *vector)
{
	// Until that defence is enabled, no page has ever been away.
	while (handler.dontfork.enabled && !span_empty(span)) {
		struct span part = {span.first,
				    smaller(span.first + CHANNEL_REPLY_PAGES, span.end)};
		call_handler((struct request){REQUEST_MARK_AWAY, .span = part});
		for (; span.first < part.end; span.first++)
			*vector++ |= handler.channel.has_bytes[span.first - part.first];
	}
}

static long map(uintptr_t hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	if (!mapping_is_manageable(flags))
		return os_syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset);
	// MAP_NORESERVE: the kernel would otherwise refuse more than RAM and its own swap can hold.
	long start = os_syscall(SYS_mmap, hint, bytes, movable_protection(protection),
				flags | MAP_NORESERVE, fd, offset);
	bool locked = flags & MAP_LOCKED || this_process.locks_future;
	if (!os_failed(start))
		manage(span_of((uintptr_t)start, bytes),
		       protection_attributes(protection, -1) | (locked ? RANGE_LOCKED : 0),
		       locked && protection != PROT_NONE);
	return start;
}

static long unmap(uintptr_t start, size_t bytes)
{
	return os_syscall(SYS_munmap, start, bytes);
}

static long remap(uintptr_t start, size_t bytes, size_t new_bytes, int flags, uintptr_t target)
{
	// The kernel would populate a locked mapping that it moves while no fault can be served. So
	// the mapping is locked on fault for the move, and populated by mlock afterwards.
	bool defer = new_bytes > bytes && flags & MREMAP_MAYMOVE && memory_is_locked(start) &&
		     memory_is_locked((start + bytes - 1) & -PAGE) &&
		     !maps_find_in_detail(start).locks_on_fault &&
		     !os_syscall(SYS_mlock2, start, bytes, MLOCK_ONFAULT);
	long result = os_syscall(SYS_mremap, start, bytes, new_bytes, flags, target);
	// No event reports growth. After a move, the request also lets the handler catch up.
	if (!os_failed(result) && (result != (long)start || new_bytes > bytes)) {
		uintptr_t end = (uintptr_t)result + smaller(bytes, new_bytes);
		call_handler((struct request){REQUEST_GROWN, .span = span_of(end + PAGE - 1, 1)});
	}
	if (defer && os_failed(result))
		os_syscall(SYS_mlock, start, bytes);
	else if (defer)
		os_syscall(SYS_mlock, result, new_bytes);
	return result;
}

// RANGE_NO_ACCESS must be set before the protection changes, and RANGE_READ_ONLY after.
static long protect(uintptr_t start, size_t bytes, int protection, int key)
{
	unsigned attributes = protection_attributes(protection, key);
	if (!(attributes & RANGE_READ_ONLY))
		change_attributes(span_of(start, bytes), attributes, RANGE_PROTECTION);
	long result = raw_mprotect(start, bytes, movable_protection(protection), key);
	// A failed call may have changed any part of the range. The handler checks that memory is
	// read-only before it treats it so.
	if (result || attributes & RANGE_READ_ONLY)
		change_attributes(span_of(start, bytes), RANGE_READ_ONLY, RANGE_PROTECTION);
	return result;
}

// While any thread is discarding pages, no fault can be served. The mapping lock makes such calls
// take turns, which leaves the handler gaps between them.
static long advise(uintptr_t start, size_t bytes, int advice)
{
	unsigned set, clear;
	bool lasts = advice_attributes(advice, &set, &clear), guards = advice == MADV_GUARD_INSTALL;
	if (guards)
		change_attributes(span_of(start, bytes), set, clear);
	long result = os_syscall(SYS_madvise, start, bytes, advice);
	if (!advice_took_effect(result))
		return result;

	// The handler forgets the pages of MADV_FREE, so they must not stay in RAM. Guard markers
	// discard pages without an event, and a read in flight may have replaced a marker.
	if (advice == MADV_FREE || guards)
		os_syscall(SYS_madvise, start, bytes, MADV_DONTNEED);
	if (guards)
		os_syscall(SYS_madvise, start, bytes, advice);
	else if (lasts)
		change_attributes(span_of(start, bytes), set, clear);
	return result;
}

static void mark_all_locked(void)
{
	change_attributes(span_of(0, SIZE_MAX), RANGE_LOCKED, 0);
	call_handler((struct request){.kind = REQUEST_UNLOCK_OWN_MEMORY});
}

static bool is_own_mapping(uintptr_t start)
{
	return context_owns(&handler.context, vpn_of(start)) ||
	       start == (uintptr_t)handler.share->header;
}

static long lock_all(int flags)
{
	return mlockall_sparing_engine(flags,
				       &(struct mlockall_hooks){mark_all_locked, is_own_mapping});
}

static void follow_credentials(const struct credential_change *change)
{
	call_handler((struct request){REQUEST_CREDENTIALS, .credentials = *change});
}

static void before_exit(void)
{
	if (handler.dontfork.enabled)
		call_handler((struct request){.kind = REQUEST_EXIT});
}

// Returns once the handler has run with a quiescent layout.
static void sync_with_handler(void)
{
	call_handler((struct request){.kind = REQUEST_NOTHING});
}

static void begin_fork(void)
{
	handler.forking.forking_tid = (int)os_syscall(SYS_gettid);
	call_handler((struct request){.kind = REQUEST_FORK_PREPARE});
}

static void prefault(struct span span)
{
	call_handler((struct request){REQUEST_FORK_PREFAULT, .span = span});
}

// Returns once the handler is paused, so that the fork may copy its state.
static void freeze(void)
{
	struct fork_state *forking = &handler.forking;
	forking->handover.socket = -EPERM;
	if (!this_process.sandboxed && !forking->error)
		handover_open(&forking->handover, handler.tid, forking->pair[1]);
	call_handler((struct request){.kind = REQUEST_FORK_FREEZE});
	if ((forking->child_unmanaged = forking->error))
		call_handler(
			(struct request){.kind = REQUEST_FORK_UNMANAGED, .span = {0, VPN_LIMIT}});
	while (!forking->paused && member_is_alive(&handler.member))
		os_futex_wait(&forking->paused, false, liveness_check_ns);
}

static void thaw(bool shares_descriptors)
{
	call_handler((struct request){.kind = REQUEST_FORK_THAW});
	if (!shares_descriptors)
		handover_close(&handler.forking.handover);
}

// Starts the child's handler, or leaves the child unmanaged if it can have none.
static void take_over(void)
{
	if (!handler.forking.child_unmanaged) {
		handler_start_in_child(&handler);
		return;
	}
	this_process.running = false;
	swap_end_leases(&handler.store.swap);
	handover_close(&handler.forking.handover);
	if (space_any_away(&handler.space))
		fatal("a page could not be read back for the child of a fork",
		      handler.fetch.last_error);
}

// Lets a handler that events have blocked do its work. On a shared processor this thread could
// otherwise cause one event after another before the handler runs.
static void catch_up(void)
{
	if (handler.channel.blocked_by_events)
		sync_with_handler();
}

const struct engine_ops uffd_engine = {
	.start = start_handler,
	.map = map,
	.unmap = unmap,
	.remap = remap,
	.protect = protect,
	.advise = advise,
	.lock_all = lock_all,
	.manage = manage,
	.change_attributes = change_attributes,
	.forget = forget,
	.pin = pin,
	.unmanage = unmanage,
	.mark_away = mark_away,
	.first_managed = first_managed,
	.follow_credentials = follow_credentials,
	.before_exit = before_exit,
	.fork_prepare = begin_fork,
	.fork_prefault = prefault,
	.fork_freeze = freeze,
	.fork_parent = thaw,
	.fork_child = take_over,
	.before_exec = sync_with_handler,
	.before_unlock = catch_up,
};
