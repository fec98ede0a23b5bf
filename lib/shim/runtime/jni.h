// The few parts of the Java Native Interface that the shim uses. Its specification fixes these
// layouts and indexes, so Mosaic needs no JDK to build.
#ifndef SHIM_RUNTIME_JNI_H
#define SHIM_RUNTIME_JNI_H

#include <stdint.h>

enum { JNI_VERSION_1_2 = 0x10002 };

// A JavaVM or a JNIEnv, each of which points to a table of functions.
typedef void *const *jni_interface;

// Indexes in the table of a JavaVM.
enum { JNI_ATTACH_CURRENT_THREAD_AS_DAEMON = 7 };

// Indexes in the table of a JNIEnv.
enum {
	JNI_FIND_CLASS = 6,
	JNI_EXCEPTION_CLEAR = 17,
	JNI_PUSH_LOCAL_FRAME = 19,
	JNI_POP_LOCAL_FRAME = 20,
	JNI_NEW_GLOBAL_REF = 21,
	JNI_GET_METHOD_ID = 33,
	JNI_CALL_OBJECT_METHOD = 34,
	JNI_GET_STATIC_METHOD_ID = 113,
	JNI_CALL_STATIC_OBJECT_METHOD = 114,
};

// JavaVMOption
struct jni_option {
	const char *text;
	void *extra;
};

// JavaVMInitArgs
struct jni_init_arguments {
	int32_t version;
	int32_t count;
	struct jni_option *options;
	uint8_t ignore_unrecognized;
};

// JavaVMAttachArgs
struct jni_attach_arguments {
	int32_t version;
	const char *name;
	void *group;
};

#endif
