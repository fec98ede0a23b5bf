#include "shim/runtime/jvm_goal.h"

#include "host/amount.h"
#include "os/sys.h"
#include "shim/interpose.h"

#include <pthread.h>
#include <sys/mman.h>

enum {
	// The thread sleeps for as long as the room below the goal would last at this rate.
	FASTEST_BYTES_PER_NS = 4,
	MIN_SLEEP_NS = 1000000,
	// The least sleep while the heap does not change.
	IDLE_SLEEP_NS = 10000000,
};

static struct {
	// What Runtime.totalMemory(), freeMemory() and gc() call.
	int64_t (*total_bytes)(void);
	int64_t (*free_bytes)(void);
	void (*collect)(void);

	_Atomic int64_t committed_bytes; // by the JVM for any purpose, so at least its heap
	jni_interface *_Atomic vm;	 // NULL until the fields below are set
	void *system_group;		 // the ThreadGroup of the JVM's own threads
	uint64_t least_bytes;		 // the goal at the start
	bool counts_free; // the goal is for the whole heap, and not for the part in use
	atomic_bool started;
} goal;

static uint64_t used_bytes(void)
{
	// The heap may be resized between the calls. The smaller size errs towards no collection.
	uint64_t before = (uint64_t)goal.total_bytes(), unused = (uint64_t)goal.free_bytes(),
		 after = (uint64_t)goal.total_bytes();
	return minus_or_zero(MIN(before, after), unused);
}

static uint64_t size_bytes(void)
{
	return goal.counts_free ? (uint64_t)goal.total_bytes() : used_bytes();
}

// Returns the goal for the heap that a collection has just left. One that would have fitted gets
// just enough room not to collect all the time. A larger one doubles, since each collection may
// have to read it from swap.
static uint64_t next_goal(void)
{
	uint64_t size = size_bytes();
	return used_bytes() > goal.least_bytes ? 2 * size : MAX(goal.least_bytes, size + size / 8);
}

static void *keep_goal(void *unused)
{
	(void)unused;
	jni_interface *vm = goal.vm, *env;
	int (*attach)(jni_interface *, jni_interface **, struct jni_attach_arguments *) =
		(*vm)[JNI_ATTACH_CURRENT_THREAD_AS_DAEMON];
	if (attach(vm, &env,
		   &(struct jni_attach_arguments){JNI_VERSION_1_2, "mosaic-heap-goal",
						  goal.system_group}))
		return NULL;
	// Once the JVM has ended, it blocks a daemon thread at its next call.
	for (uint64_t most = goal.least_bytes, last = 0;;) {
		if (size_bytes() > most) {
			goal.collect();
			most = next_goal();
		}
		uint64_t size = size_bytes(),
			 least_ns = size == last ? IDLE_SLEEP_NS : MIN_SLEEP_NS;
		os_wait(NULL, 0, MAX(least_ns, minus_or_zero(most, size) / FASTEST_BYTES_PER_NS));
		last = size;
	}
}

static void start_if_needed(void)
{
	if (!goal.vm || goal.committed_bytes <= (int64_t)goal.least_bytes ||
	    atomic_exchange(&goal.started, true))
		return;
	pthread_t thread;
	if (pthread_create(&thread, NULL, keep_goal, NULL))
		goal.started = false;
	else
		pthread_detach(thread);
}

// HotSpot commits and uncommits memory by mapping over a part of what it has reserved.
static void *mmap_of_jvm(void *start, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	void *result = FIRST(mmap)(start, bytes, protection, flags, fd, offset);
	if (result != MAP_FAILED && flags & MAP_FIXED && flags & MAP_ANONYMOUS) {
		goal.committed_bytes += protection == PROT_NONE ? -(int64_t)bytes : (int64_t)bytes;
		start_if_needed();
	}
	return result;
}

bool jvm_goal_hook(const struct dl_phdr_info *object)
{
	goal.total_bytes = symbols_in_object(object, "JVM_TotalMemory");
	goal.free_bytes = symbols_in_object(object, "JVM_FreeMemory");
	goal.collect = symbols_in_object(object, "JVM_GC");
	if (!goal.total_bytes || !goal.free_bytes || !goal.collect)
		return false;
	bool plain = symbols_rebind(object, "mmap", mmap_of_jvm);
	return symbols_rebind(object, "mmap64", mmap_of_jvm) || plain;
}

// Calls the method `name`, which takes no arguments, of `object`, or of the class if `object` is
// NULL. Returns its result, or NULL on any failure.
static void *call(jni_interface *env, void *object, const char *class_name, const char *name,
		  const char *signature)
{
	void *(*find_class)(jni_interface *, const char *) = (*env)[JNI_FIND_CLASS];
	void *(*find_method)(jni_interface *, void *, const char *, const char *) =
		(*env)[object ? JNI_GET_METHOD_ID : JNI_GET_STATIC_METHOD_ID];
	void *(*call_method)(jni_interface *, void *, void *, ...) =
		(*env)[object ? JNI_CALL_OBJECT_METHOD : JNI_CALL_STATIC_OBJECT_METHOD];
	void (*clear_exception)(jni_interface *) = (*env)[JNI_EXCEPTION_CLEAR];

	void *class = find_class(env, class_name);
	void *method = class ? find_method(env, class, name, signature) : NULL;
	void *result = method ? call_method(env, object ?: class, method) : NULL;
	clear_exception(env);
	return result;
}

// Returns the parent of the main thread's group, or NULL. A thread in the main group would be
// counted by Thread.activeCount(), on which programs wait.
static void *find_system_group(jni_interface *env)
{
	enum { LOCAL_REFERENCES = 8 };
	int (*push_frame)(jni_interface *, int) = (*env)[JNI_PUSH_LOCAL_FRAME];
	void *(*pop_frame)(jni_interface *, void *) = (*env)[JNI_POP_LOCAL_FRAME];
	void *(*new_global)(jni_interface *, void *) = (*env)[JNI_NEW_GLOBAL_REF];
	if (push_frame(env, LOCAL_REFERENCES))
		return NULL;
	void *found = call(env, NULL, "java/lang/Thread", "currentThread", "()Ljava/lang/Thread;");
	if (found)
		found = call(env, found, "java/lang/Thread", "getThreadGroup",
			     "()Ljava/lang/ThreadGroup;");
	if (found)
		found = call(env, found, "java/lang/ThreadGroup", "getParent",
			     "()Ljava/lang/ThreadGroup;");
	if (found)
		found = new_global(env, found);
	pop_frame(env, NULL);
	return found;
}

void jvm_goal_keep(jni_interface *vm, jni_interface *env, uint64_t least_bytes, bool counts_free)
{
	goal.system_group = find_system_group(env);
	goal.least_bytes = least_bytes;
	goal.counts_free = counts_free;
	goal.vm = vm;
	start_if_needed();
}
