// The thread that finds the watchdog another processor when its own is not to be had.
//
// Linux moves a waiting thread to another processor only now and then. Meanwhile the watchdog may
// wait for many milliseconds behind another job's threads, a long system call or the hypervisor,
// while the program fills memory elsewhere. So the watchdog runs on one half of the job's
// processors, and the standby on the other. When the watchdog is late, the two change places.
#ifndef ENGINE_FILE_STANDBY_H
#define ENGINE_FILE_STANDBY_H

#include "engine/file/monitor.h"

struct standby {
	struct monitor monitor, *watchdog;
	cpu_set_t halves[2];
	unsigned own_half;
	_Atomic uint32_t has_affinity; // Both threads have been moved to their halves.
	_Atomic uint64_t due_at;       // of the watchdog's next sample
	_Atomic uint64_t wakes_at;     // the standby's own
};

// Starts the thread in a zeroed struct, if `processors` has more than one. The watchdog's thread
// has started. If there can be no further thread, the watchdog stays free to run on any processor.
void standby_start(struct standby *standby, struct monitor *watchdog, const cpu_set_t *processors);

// The watchdog says when it means to run again.
void standby_expect(struct standby *standby, uint64_t due_at);

#endif
