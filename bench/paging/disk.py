"""The swap folder's disk, measured with fio: the floor under every fault."""

import json
import subprocess
import time
from collections.abc import Callable

from .case import Case, Variants
from .process import Failure, Sample, Setup

# fio's kind of access, block size and queue depth.
LOADS = {
    "4 KiB random reads, 1 in flight": ("randread", "4k", 1),
    "4 KiB random reads, 8 in flight": ("randread", "4k", 8),
    "4 KiB random writes, 1 in flight": ("randwrite", "4k", 1),
    "1 MiB sequential reads, 4 in flight": ("read", "1m", 4),
    "1 MiB sequential writes, 4 in flight": ("write", "1m", 4),
}


def fio(setup: Setup, kind: str, block: str, depth: int) -> Callable[[], Sample]:
    command = ["fio", "--name=disk", "--filename=fio.data", "--size=256m", "--overwrite=1"]
    command += ["--direct=1", "--ioengine=libaio", "--time_based", "--runtime=1"]
    command += [f"--rw={kind}", f"--bs={block}", f"--iodepth={depth}", "--output-format=json"]

    def variant() -> Sample:
        start = time.perf_counter()
        try:
            output = subprocess.check_output(
                command, cwd=setup.scratch, timeout=setup.timeout_seconds
            )
            figures = json.loads(output)["jobs"][0]["write" if "write" in kind else "read"]
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            raise Failure(f"fio failed: {error}") from error
        return {
            "seconds": time.perf_counter() - start,
            "bytes_per_second": figures["bw_bytes"],
            "latency_seconds": figures["lat_ns"]["mean"] / 1e9,
        }

    return variant


def case() -> Case:
    def prepare(setup: Setup) -> Variants:
        return {name: fio(setup, *load) for name, load in LOADS.items()}

    return Case("disk", "disk", prepare)
