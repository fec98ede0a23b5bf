"""Real programs on real text. Those under pressure, but for LARGE, take 80 to 270 MiB."""

import os
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

from .process import Failure, Job, Sample, Setup

SOURCES = Path(__file__).resolve().parents[1] / "jobs"
HEADERS = Path("/usr/include")

Program = Callable[[Setup], Job]

SQL = """
CREATE TABLE lines(id INTEGER PRIMARY KEY, body TEXT);
INSERT INTO lines(body) SELECT body FROM input;
CREATE INDEX by_body ON lines(body);
SELECT count(*), max(length(body)) FROM (SELECT body FROM lines GROUP BY body HAVING count(*) > 9);
SELECT sum(length(body)) FROM generate_series(1, 20000) AS wanted
  CROSS JOIN lines ON id = wanted.value * 48271 % (SELECT max(id) FROM lines);
SELECT count(*) FROM lines WHERE body LIKE '%struct%';
"""


def write_input(path: Path, blocks: Iterable[bytes]) -> str:
    """Writes a file once, and through to the disk, so that no run pays for it."""
    if not path.exists():
        partial = path.with_suffix(".partial")
        with partial.open("wb") as file:
            file.writelines(blocks)
            file.flush()
            os.fsync(file.fileno())
        partial.rename(path)
    return str(path)


def headers(size: int) -> Iterator[bytes]:
    for path in sorted(HEADERS.rglob("*.h"), key=str):
        block = path.read_bytes()[:size] if path.is_file() else b""
        size -= len(block)
        yield block
        if not size:
            return
    raise Failure(f"{HEADERS} has {size:,} bytes too few of headers to make the text")


def text(setup: Setup, megabytes: int) -> str:
    return write_input(setup.scratch / f"text-{megabytes}", headers(megabytes * 10**6))


def python_index(setup: Setup) -> Job:
    command = [sys.executable, str(SOURCES / "index.py"), text(setup, 12)]
    return Job(command, {"PYTHONHASHSEED": "0"})


def sqlite(setup: Setup) -> Job:
    load = ["CREATE TABLE input(body TEXT)", ".mode ascii", '.separator "\\037" "\\n"']
    load += [f".import '{text(setup, 24)}' input", ".mode list"]
    return Job(["sqlite3", "-init", os.devnull, ":memory:", *load, SQL])


def redis_commands(source: Path) -> Iterator[bytes]:
    def request(*words: bytes) -> bytes:
        return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)

    keys, rng = 0, random.Random(1)
    with source.open("rb") as file:
        while value := file.read(400):
            yield request(b"SET", b"key:%d" % keys, value)
            yield request(b"ZADD", b"ranks", b"%d" % rng.randrange(10**6), value[:40])
            keys += 1
    for _ in range(20_000):
        yield request(b"SETRANGE", b"key:%d" % rng.randrange(keys), b"100", b"changed")


def redis(setup: Setup) -> Job:
    commands = write_input(setup.scratch / "commands", redis_commands(Path(text(setup, 40))))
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


PRESSED: dict[str, Program] = {
    "python_index": python_index,
    "compile": lambda _: Job(["g++", "-O1", "-S", "-o", "-", str(SOURCES / "templates.cc")]),
    "xz": lambda setup: Job(["xz", "-9", "-T1", "-c", text(setup, 10)]),
    "sort": lambda s: Job(["sort", "-S", "1G", "--parallel=1", text(s, 40)], {"LC_ALL": "C"}),
    "lua_records": lambda _: Job(["luajit", str(SOURCES / "records.lua")]),
    "growing_buffer": lambda _: Job([sys.executable, str(SOURCES / "buffer.py")]),
}
DATABASES: dict[str, Program] = {"sqlite3": sqlite, "redis": redis}
# Debian's pandas is for Debian's Python, which this benchmark's own may not be.
LARGE: dict[str, Program] = {
    "pandas": lambda _: Job(["/usr/bin/python3", str(SOURCES / "sales.py")]),
}
FITTING: dict[str, Program] = {
    "short_programs": lambda _: Job(["sh", "-c", "for i in $(seq 1000); do /bin/true; done"]),
    "subshells": lambda _: Job(["bash", "-c", "for i in {1..1000}; do x=$(echo $i); done"]),
    "map_loop": lambda setup: Job([str(setup.build / "bench/map-loop")]),
}
