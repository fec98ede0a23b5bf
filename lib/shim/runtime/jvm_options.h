// What the user has told a JVM about its heap, from every place that HotSpot takes options from.
#ifndef SHIM_RUNTIME_JVM_OPTIONS_H
#define SHIM_RUNTIME_JVM_OPTIONS_H

#include "shim/runtime/jni.h"
#include "shim/runtime/runtime.h"

// What an option may have decided. Each is a bit.
enum jvm_choice {
	JVM_CHOSE_CEILING = 1 << 0,
	JVM_CHOSE_OBSTACLE = 1 << 1, // something under which a larger heap would do harm
	JVM_CHOSE_LEAST = 1 << 2,    // the heap's first or least size
	JVM_CHOSE_YOUNG = 1 << 3,
	JVM_CHOSE_DIRECT = 1 << 4,
	JVM_CHOSE_REGION = 1 << 5,
	JVM_CHOSE_SOFT_REFERENCES = 1 << 6,
	JVM_CHOSE_G1 = 1 << 7,
	JVM_CHOSE_OTHER_COLLECTOR = 1 << 8,
	JVM_CHOSE_G1_STEP = 1 << 9,
};

struct jvm_options {
	unsigned choices;	     // enum jvm_choice
	uint64_t least_bytes;	     // as -Xms gives, or 0
	uint64_t young_bytes;	     // the young generation's first size, as -Xmn gives, or 0
	struct share_ceiling heap;   // its cause is set if an option sets it or is an obstacle
	struct share_ceiling direct; // its cause is set if an option sets it
};

// Fills `options` for a JVM that is started with `arguments`, and whose libjvm.so is at `library`.
void jvm_options_read(struct jvm_options *options, const struct jni_init_arguments *arguments,
		      const char *library);

#endif
