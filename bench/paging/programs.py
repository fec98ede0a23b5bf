"""Real programs on seeded inputs, each with a footprint near 100 MiB."""

import os
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

from .process import Failure, Job, Sample, Setup

SQL = """
CREATE TABLE events(id INTEGER PRIMARY KEY, kind INTEGER, body TEXT);
INSERT INTO events SELECT value, value * 7919 % 101, printf('%0200d', value * 2654435761)
  FROM generate_series(1, 400000);
SELECT kind, count(*), max(body) FROM events WHERE kind < 5 GROUP BY kind;
SELECT sum(substr(body, -6)) FROM generate_series(1, 20000) AS wanted
  CROSS JOIN events ON id = wanted.value * 48271 % 400000;
SELECT count(*) FROM events WHERE body LIKE '%777%';
"""

PYTHON = """
import random, zlib
rng = random.Random(1)
records = {number: (number % 101, rng.randbytes(300).hex()) for number in range(110_000)}
totals = [0] * 101
for kind, text in records.values():
    totals[kind] += text.count("77")
check = 0
for _ in range(10_000):
    check = zlib.crc32(records[rng.randrange(len(records))][1].encode(), check)
print(totals, check)
"""


def write_input(path: Path, blocks: Iterable[bytes]) -> str:
    """Writes a file once, and through to the disk, so that no run pays for it."""
    if not path.exists():
        with path.open("wb") as file:
            file.writelines(blocks)
            file.flush()
            os.fsync(file.fileno())
    return str(path)


def sort(setup: Setup) -> Job:
    rng = random.Random(1)
    lines = (rng.randbytes(1500).hex().encode() + b"\n" for _ in range(32_000))
    path = write_input(setup.scratch / "lines", lines)
    return Job(["sort", "-S", "1G", "--parallel=1", path], {"LC_ALL": "C"})


def revisions() -> Iterator[bytes]:
    """Successive versions of a text, each a few words away from the last."""
    rng = random.Random(1)
    words = [rng.randbytes(rng.randint(1, 3)).hex().encode() for _ in range(40)]
    text = rng.choices(words, k=6000)
    for _ in range(330):
        for _ in range(10):
            text[rng.randrange(len(text))] = rng.choice(words)
        yield b" ".join(text) + b"\n"


def xz(setup: Setup) -> Job:
    return Job(["xz", "-9", "-T1", "-c", write_input(setup.scratch / "revisions", revisions())])


def sqlite(_: Setup) -> Job:
    return Job(["sqlite3", "-init", os.devnull, ":memory:", SQL])


def python(_: Setup) -> Job:
    return Job([sys.executable, "-c", PYTHON], {"PYTHONHASHSEED": "0"})


def redis_commands() -> Iterator[bytes]:
    keys, rng = 22_000, random.Random(1)
    for key in range(keys):
        yield f"SET key:{key} {rng.randbytes(1750).hex()}\r\n".encode()
    for _ in range(20_000):
        yield f"SETRANGE key:{rng.randrange(keys)} 100 {rng.randbytes(8).hex()}\r\n".encode()


def redis(setup: Setup) -> Job:
    commands = write_input(setup.scratch / "commands", redis_commands())
    socket = setup.scratch / "redis.socket"
    cli = ["redis-cli", "-s", str(socket)]

    def client(pid: int, output: IO[bytes]) -> Sample:
        while subprocess.run([*cli, "PING"], capture_output=True).stdout != b"PONG\n":
            if os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
                raise Failure("Redis ended before it answered")
            time.sleep(0.001)
        with open(commands, "rb") as file:
            subprocess.run([*cli, "--pipe"], stdin=file, stdout=output, check=True)
        for request in (["DBSIZE"], ["DEBUG", "DIGEST"], ["SHUTDOWN", "NOSAVE"]):
            subprocess.run([*cli, "-e", *request], stdout=output, check=True)
        return {}

    server = ["redis-server", "--port", "0", "--unixsocket", str(socket), "--save", ""]
    server += ["--dir", str(setup.scratch), "--logfile", os.devnull]
    return Job([*server, "--enable-debug-command", "local"], client=client)


PROGRAMS: dict[str, Callable[[Setup], Job]] = {
    "sort": sort,
    "xz": xz,
    "sqlite3": sqlite,
    "python": python,
    "redis": redis,
}
