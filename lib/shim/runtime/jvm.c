// HotSpot, the JVM of OpenJDK. The java command and every program that embeds a JVM start it by
// JNI_CreateJavaVM, whose wrapper adds -Xmx to the options. HotSpot derives other sizes from the
// ceiling, so further options keep those as they would have been.
#include "host/amount.h"
#include "shim/interpose.h"
#include "shim/runtime/jvm_goal.h"
#include "shim/runtime/jvm_options.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	// HotSpot's defaults, from Arguments::set_heap_size, os::is_server_class_machine and its
	// flags.
	SMALL_HEAP_MIB = 126,
	LEAST_RAM_FOR_G1_MIB = 1792,
	G1_YOUNG_PERCENT = 60,
	OTHER_YOUNG_PERCENT = 33,
	G1_REGIONS = 2048,
	SOFT_REFERENCE_MS_PER_MIB = 1000,

	// G1 needs room to copy into, so its goal is this fraction of the RAM above the old
	// ceiling.
	G1_SLACK_PER_RAM = 8,
	// At about 32 GiB references double in size, which would make every program larger.
	MAX_HEAP_MIB = 30 << 10,
};

// G1 grows the heap by this percentage of the room below the ceiling whenever collections take 1%
// of the time, and then allocates at the new top. A job that fits would soon have touched it all.
#define G1_STEP "G1ExpandByPercentOfAvailable"

enum { MAX_ADDED = 8 };

struct added_options {
	int count;
	char text[MAX_ADDED][64];
};

// What a JVM would have had without Mosaic, and what it may have.
struct plan {
	bool g1; // it may use the G1 collector
	uint64_t old_mib, new_mib;
	uint64_t ram_mib; // that the job may use
};

static struct dl_phdr_info library; // libjvm.so

static struct plan make_plan(const struct jvm_options *options, const struct runtime_room *room)
{
	uint64_t visible_mib = room->visible_bytes / MIB;
	uint64_t usual_mib = MIN(visible_mib / 2, MAX(visible_mib / 4, SMALL_HEAP_MIB));
	struct plan plan = {
		.g1 = options->choices & JVM_CHOSE_G1 ||
		      (!(options->choices & JVM_CHOSE_OTHER_COLLECTOR) &&
		       visible_mib >= LEAST_RAM_FOR_G1_MIB),
		.old_mib = MAX(usual_mib, options->least_bytes / MIB),
		.new_mib = MIN(room->ceiling_bytes / MIB, MAX_HEAP_MIB),
		.ram_mib = MIN(room->ram_bytes / MIB, visible_mib),
	};
	// This JVM has sized itself from the whole machine, and will be paged below its ceiling.
	if (!room->in_cgroup && plan.old_mib >= plan.ram_mib)
		plan.new_mib = plan.old_mib;
	return plan;
}

// Returns whether the JVM knows the flag `name`. It would refuse to start with one that it lacks.
static bool has_flag(const char *name)
{
	for (int i = 0; i < library.dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &library.dlpi_phdr[library.dlpi_phnum - 1 - i];
		// Strings follow the code, so the search goes backwards to leave that unread.
		if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) &&
		    memmem((const char *)(library.dlpi_addr + segment->p_vaddr), segment->p_filesz,
			   name, strlen(name) + 1))
			return true;
	}
	return false;
}

__attribute__((format(printf, 2, 3))) static void add(struct added_options *added,
						      const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(added->text[added->count++], sizeof *added->text, format, arguments);
	va_end(arguments);
}

// Makes G1 take the heap's present size for its goal: it starts at the old ceiling, and grows when
// it must. A heap that the user starts smaller still grows in steps of about the usual size.
static void add_g1_options(struct added_options *added, const struct jvm_options *options,
			   const struct plan *plan)
{
	unsigned choices = options->choices;
	uint64_t first_mib = MIN(plan->old_mib, plan->ram_mib / 2);
	// The JVM would shrink the user's young generation to fit, and print a warning.
	if (options->young_bytes >= first_mib * MIB)
		choices |= JVM_CHOSE_LEAST;
	if (!(choices & JVM_CHOSE_LEAST))
		add(added, "-Xms%" PRIu64 "m", first_mib);
	if (!(choices & JVM_CHOSE_G1_STEP)) {
		add(added, "-XX:+UnlockExperimentalVMOptions");
		add(added, "-XX:" G1_STEP "=%d", choices & JVM_CHOSE_LEAST ? 1 : 0);
	}
	uint64_t region_mib = 1;
	while (region_mib * G1_REGIONS < plan->old_mib)
		region_mib *= 2;
	if (!(choices & JVM_CHOSE_REGION))
		add(added, "-XX:G1HeapRegionSize=%" PRIu64 "m", region_mib);
}

static void add_options(struct added_options *added, const struct jvm_options *options,
			const struct plan *plan)
{
	unsigned choices = options->choices;
	add(added, "-Xmx%" PRIu64 "m", plan->new_mib);
	if (!(choices & JVM_CHOSE_YOUNG))
		add(added, "-XX:MaxNewSize=%" PRIu64 "m",
		    plan->old_mib * (plan->g1 ? G1_YOUNG_PERCENT : OTHER_YOUNG_PERCENT) / 100);
	// Only reaching this size makes the JVM look for direct buffers that are garbage.
	if (!(choices & JVM_CHOSE_DIRECT))
		add(added, "-XX:MaxDirectMemorySize=%" PRIu64 "m", plan->old_mib);
	// A soft reference lives for this long times the room below the ceiling.
	if (!(choices & JVM_CHOSE_SOFT_REFERENCES))
		add(added, "-XX:SoftRefLRUPolicyMSPerMB=%" PRIu64,
		    SOFT_REFERENCE_MS_PER_MIB * plan->old_mib / plan->new_mib);
	if (plan->g1)
		add_g1_options(added, options, plan);
}

static int create_as_given(jni_interface **vm, jni_interface **env,
			   struct jni_init_arguments *arguments)
{
	return ((__typeof__(&create_as_given))jvm_entry.original)(vm, env, arguments);
}

static int create_with(jni_interface **vm, jni_interface **env,
		       const struct jni_init_arguments *given, const struct added_options *added)
{
	enum { JNI_ENOMEM = -4 };
	struct jni_init_arguments arguments = *given;
	arguments.count += added->count;
	arguments.options = calloc((size_t)arguments.count, sizeof *arguments.options);
	if (!arguments.options)
		return JNI_ENOMEM;
	for (int i = 0; i < arguments.count; i++)
		arguments.options[i] = i < added->count ? (struct jni_option){added->text[i], NULL}
							: given->options[i - added->count];
	int error = create_as_given(vm, env, &arguments);
	free(arguments.options);
	return error;
}

// Decides the ceilings that `options` leaves open, and records them. Returns whether the heap's is
// to be raised.
static bool choose_ceilings(struct jvm_options *options, bool keep, const struct plan *plan)
{
	struct share_ceiling *heap = &options->heap;
	if (heap->cause == SHARE_CEILING_NONE) {
		if (keep)
			heap->cause = SHARE_CEILING_KEPT;
		else if (plan->new_mib > plan->old_mib && (!plan->g1 || has_flag(G1_STEP)))
			heap->cause = SHARE_CEILING_RAISED;
		else
			heap->cause = SHARE_CEILING_FIXED;
	}
	bool raised = heap->cause == SHARE_CEILING_RAISED;
	heap->bytes = heap->bytes ?: (raised ? plan->new_mib : plan->old_mib) * MIB;
	if (options->direct.cause == SHARE_CEILING_NONE)
		options->direct.cause = SHARE_CEILING_FIXED;
	runtime_record(SHARE_RUNTIME_JAVA, heap);
	runtime_record(SHARE_RUNTIME_JAVA_DIRECT, &options->direct);
	return raised;
}

static int create_vm(jni_interface **vm, jni_interface **env, struct jni_init_arguments *arguments)
{
	struct runtime_room room;
	if (!arguments || arguments->version < JNI_VERSION_1_2 || arguments->count < 0 ||
	    !runtime_find_room(&room))
		return create_as_given(vm, env, arguments);
	struct jvm_options options;
	jvm_options_read(&options, arguments, library.dlpi_name);
	struct plan plan = make_plan(&options, &room);
	if (!choose_ceilings(&options, room.keep, &plan))
		return create_as_given(vm, env, arguments);

	// The JVM may keep pointers to the text of its options.
	static struct added_options added;
	added.count = 0;
	add_options(&added, &options, &plan);
	int error = create_with(vm, env, arguments, &added);
	uint64_t goal_mib = plan.old_mib + (plan.g1 ? plan.ram_mib / G1_SLACK_PER_RAM : 0);
	if (!error)
		jvm_goal_keep(*vm, *env, goal_mib * MIB, plan.g1);
	return error;
}

struct runtime_entry jvm_entry = {"JNI_CreateJavaVM", create_vm, NULL};

void jvm_note_object(const struct dl_phdr_info *object)
{
	// Other JVMs have the same entry point, and other options.
	if (!symbols_in_object(object, "gHotSpotVMStructs") || !jvm_goal_hook(object))
		return;
	library = *object;
	jvm_entry.original = symbols_in_object(object, jvm_entry.name);
}
