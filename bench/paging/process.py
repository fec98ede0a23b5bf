"""Runs one job, natively or under a pager, and measures it."""

import hashlib
import json
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

MIB = 1 << 20

Sample = dict[str, float]
# Talks to a running job, whose process id it gets. What it writes counts as the job's output.
Client = Callable[[int, IO[bytes]], Sample]


class Failure(Exception):
    """A run that gave no measurement."""


@dataclass(frozen=True)
class Setup:
    build: Path
    swap_dir: Path
    scratch: Path
    timeout_seconds: float
    baseline: Path | None = None  # another build, to compare with
    file_engine: bool = True

    @property
    def pagers(self) -> list[str]:
        """The variants that `under_mosaic` can make."""
        return ["mosaic", *["file"] * self.file_engine, *["baseline"] * bool(self.baseline)]


@dataclass(frozen=True)
class Job:
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    client: Client | None = None
    report: Path | None = None


@dataclass(frozen=True)
class Outcome:
    sample: Sample
    digest: str


def digest_of(output: bytes) -> str:
    return hashlib.sha256(output).hexdigest()


def under_mosaic(
    setup: Setup, job: Job, budget_mib: int, pager: str = "mosaic", report: bool = True
) -> Job:
    path = setup.scratch / "report.json" if report else None
    build = setup.baseline if pager == "baseline" and setup.baseline else setup.build
    command = [str(build / "cli/mosaic"), "run", "-q", "--memory", f"{budget_mib}M"]
    if pager != "baseline":
        command += ["--engine", "file" if pager == "file" else "userfaultfd"]
    command += ["--swap-dir", str(setup.swap_dir)]
    command += ["--report", str(path)] if path else []
    return Job([*command, "--", *job.command], job.environment, job.client, path)


def under_plain_pager(setup: Setup, job: Job, budget_mib: int) -> Job:
    settings = {
        "LD_PRELOAD": str(setup.build / "bench/libplain-pager.so"),
        "PLAIN_MIB": str(budget_mib),
        "PLAIN_SWAP_DIR": str(setup.swap_dir),
    }
    return Job(job.command, job.environment | settings, job.client)


def kill_group(pid: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


def memory_file() -> IO[bytes]:
    """Output goes to RAM, so that writing it back does not compete with swapping."""
    return os.fdopen(os.memfd_create("output"), "w+b", buffering=0)


def read_report(path: Path) -> Sample:
    try:
        report = json.loads(path.read_text())
        path.unlink()
    except (OSError, ValueError) as error:
        raise Failure(f"no usable report: {error}") from error
    return {key: value for key, value in report.items() if isinstance(value, (int, float))}


def disk_counts(folder: Path) -> Sample:
    """What the device under a folder has done so far, for anyone. Empty if it has no device."""
    device = folder.stat().st_dev
    try:
        path = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
        reads, _, sectors_read, _, writes, _, sectors_written, *_ = map(
            int, path.read_text().split()
        )
    except OSError:
        return {}
    return {"disk_requests": reads + writes, "disk_bytes": 512 * (sectors_read + sectors_written)}


def supervise(job: Job, output: IO[bytes], errors: IO[bytes], timeout_seconds: float) -> Sample:
    start = time.perf_counter()
    process = subprocess.Popen(
        job.command,
        env=os.environ | job.environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=errors,
        start_new_session=True,
    )
    watchdog = threading.Timer(timeout_seconds, kill_group, [process.pid])
    watchdog.start()
    try:
        sample = job.client(process.pid, output) if job.client else {}
        # Left unreaped, the process keeps its id, so the group that is killed below is still its.
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        sample["seconds"] = time.perf_counter() - start
    finally:
        watchdog.cancel()
        watchdog.join()
        kill_group(process.pid)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)

    if sample["seconds"] >= timeout_seconds:
        raise Failure(f"stopped after {timeout_seconds:g} s")
    if process.returncode:
        raise Failure(f"status {process.returncode}")
    return sample | {
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_rss_bytes": usage.ru_maxrss * 1024,
    }


def run(setup: Setup, job: Job) -> Outcome:
    with memory_file() as output, memory_file() as errors:
        try:
            before = disk_counts(setup.swap_dir)
            sample = supervise(job, output, errors, setup.timeout_seconds)
            sample |= {key: n - before[key] for key, n in disk_counts(setup.swap_dir).items()}
        except (Failure, OSError, subprocess.SubprocessError) as error:
            errors.seek(0)
            said = " ".join(errors.read(400).decode(errors="replace").split())
            raise Failure(f"{error}: {said}" if said else str(error)) from error
        output.seek(0)
        digest = hashlib.sha256()
        while block := output.read(MIB):
            digest.update(block)
    return Outcome((read_report(job.report) if job.report else {}) | sample, digest.hexdigest())
