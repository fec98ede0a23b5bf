// The thread that moves the watchdog to another processor when its own is busy.
//
// Linux moves a waiting thread to another processor only now and then. Meanwhile the watchdog may
// wait for many milliseconds behind another job's threads, a long system call or the hypervisor,
// while the program fills memory elsewhere. So the watchdog runs on one half of the job's
// processors, and the standby on the other. When the watchdog is late, the standby swaps their
// halves.
#ifndef ENGINE_FILE_STANDBY_H
#define ENGINE_FILE_STANDBY_H

#include "engine/file/monitor.h"

struct standby {
	struct monitor monitor; // the standby's own thread
	struct monitor *watchdog;
	cpu_set_t halves[2];
	unsigned own_half;	       // the standby's index into `halves`
	_Atomic uint32_t has_affinity; // Both threads have been moved to their halves.
	_Atomic uint64_t due_at;       // when the watchdog should next run
	_Atomic uint64_t wakes_at;     // when the standby's sleep ends
};

// Starts the thread of a zeroed `standby`, and divides `processors` between it and the running
// thread `watchdog`. With only one processor, or if no thread can be started, the watchdog stays
// free to run on any. The scanner calls this.
void standby_start(struct standby *standby, struct monitor *watchdog, const cpu_set_t *processors);

// Tells the standby that the watchdog means to run again at `due_at`. The watchdog calls this
// before each sleep, whether or not the standby has a thread.
void standby_expect(struct standby *standby, uint64_t due_at);

#endif
