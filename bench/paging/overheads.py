"""What Mosaic costs a program that does nothing: starting, and sitting idle."""

import os
import signal
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from .case import Case, Target, Variants, checked
from .process import Failure, Job, Sample, Setup, digest_of, under_mosaic

STARTS = 40
SETTLE_SECONDS = 1
IDLE_SECONDS = 3

# Fills twice its budget, says so, and sleeps until it gets SIGUSR1.
SLEEPER = """
import os, random, signal
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
data = [random.randbytes(1 << 20) for _ in range(128)]
print(os.getpid(), flush=True)
signal.sigwait([signal.SIGUSR1])
"""


def start_up() -> Case:
    def many(setup: Setup, job: Job) -> Callable[[], Sample]:
        once = checked(setup, job, digest_of(b""))
        return lambda: {"seconds": statistics.median(once()["seconds"] for _ in range(STARTS))}

    def prepare(setup: Setup) -> Variants:
        true = Job(["true"])
        return {
            "native": many(setup, Job(["env", "true"])),
            "64M": many(setup, under_mosaic(setup, true, 64, report=False)),
            "16G": many(setup, under_mosaic(setup, true, 16 << 10, report=False)),
        }

    def target(budget: str) -> Target:
        return Target(lambda m: m.time_ratio(budget, "native"), 5, "× env true", detail=budget)

    return Case("startup", "start-up", prepare, [target("64M"), target("16G")])


def session_cpu_seconds(session: int) -> float:
    """Over every thread of the job, the handler and `mosaic run` included."""
    nanoseconds = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(ProcessLookupError, FileNotFoundError):
            if os.getsid(int(process.name)) == session:
                for task in process.glob("task/*/schedstat"):
                    nanoseconds += int(task.read_text().split()[0])
    if not nanoseconds:
        raise Failure("/proc gives no processor times (schedstat)")
    return nanoseconds / 1e9


def watch_sleeper(pid: int, output: IO[bytes]) -> Sample:
    while not (said := os.pread(output.fileno(), 32, 0)).endswith(b"\n"):
        if os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
            raise Failure("the program ended before it slept")
        time.sleep(0.05)
    time.sleep(SETTLE_SECONDS)
    start, before = time.perf_counter(), session_cpu_seconds(pid)
    time.sleep(IDLE_SECONDS)
    share = (session_cpu_seconds(pid) - before) / (time.perf_counter() - start)
    output.truncate(0)
    os.kill(int(said), signal.SIGUSR1)
    return {"idle_cpu_percent": 100 * share}


def idle() -> Case:
    def prepare(setup: Setup) -> Variants:
        job = Job([sys.executable, "-c", SLEEPER], client=watch_sleeper)
        return {"mosaic": checked(setup, under_mosaic(setup, job, 64), digest_of(b""))}

    target = Target(lambda m: m["mosaic"].median("idle_cpu_percent"), 1, "% of a core")
    return Case("idle", "asleep with 128 MiB in 64M", prepare, [target])
