"""Finding the built programs, running them step by step, and writing tables."""

import argparse
import json
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parents[2]
TITLES = {"bfs": "Graph500", "btree": "BTree", "gups": "GUPS", "xsbench": "XSBench"}

Command = Sequence[str | Path]


class Failure(Exception):
    """A step could not be measured; the message says why."""


@dataclass(frozen=True)
class Setup:
    build: Path
    out: Path
    quick: bool

    def program(self, path: str) -> Path:
        program = self.build / path
        if not program.exists():
            raise Failure(f"{program} is missing; run 'meson compile -C {self.build}'")
        return program

    @property
    def mosaic(self) -> Path:
        return self.program("cli/mosaic")

    def workload(self, name: str, mib: float, operations: int) -> list[str]:
        return [str(self.program(f"bench/workloads/{name}")), f"{mib:g}", str(operations)]


@dataclass(frozen=True)
class Outcome:
    stdout: str
    stderr: str
    seconds: float


def run(command: Command) -> Outcome:
    words = [str(word) for word in command]
    start = time.monotonic()
    try:
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
    except OSError as error:
        raise Failure(f"cannot run {words[0]}: {error.strerror}") from error
    if done.returncode:
        raise Failure(f"{shlex.join(words)} ended with status {done.returncode}:\n{done.stderr}")
    return Outcome(done.stdout, done.stderr, time.monotonic() - start)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def load(path: Path) -> Any:
    return json.loads(path.read_text())


def misses(report: Any, arity: int, ways: int) -> int:
    """One cell of the JSON that `mosaic tlb` writes."""
    cells = report["results"] + report["huge_page_results"]
    return int(next(c["misses"] for c in cells if (c["arity"], c["ways"]) == (arity, ways)))


def reduction(before: float, after: float) -> float:
    """In percent."""
    return 100 * (1 - after / before) if before else 0.0


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Markdown, with every column but the first set right."""
    rule = ["---"] + ["---:"] * (len(heading) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, rule, *rows])


def main(about: str, folder: str, steps: Mapping[str, tuple[str, Callable[[Setup], str]]]) -> int:
    """Runs the steps asked for. One that fails is reported, and the others still run."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--quick", action="store_true", help="smaller sizes and fewer runs")
    parser.add_argument("--build", type=Path, default=SOURCE / "build", help="meson's folder")
    parser.add_argument("--out", type=Path, help=f"where results go (BUILD/{folder})")
    parser.add_argument("step", nargs="*", help=f"any of {', '.join(steps)} (all)")
    options = parser.parse_intermixed_args()
    for name in options.step:
        if name not in steps:
            parser.error(f"unknown step '{name}'; choose from {', '.join(steps)}")
    build = options.build.resolve()
    setup = Setup(build, (options.out or build / folder).resolve(), options.quick)
    try:
        if not (build / "build.ninja").exists():
            run(["meson", "setup", build, SOURCE])
        run(["meson", "compile", "-C", build])
        setup.out.mkdir(parents=True, exist_ok=True)
    except (Failure, OSError) as failure:
        say(str(failure))
        return 1

    failed = []
    for name in options.step or steps:
        title, measure = steps[name]
        say(title)
        try:
            text = f"## {title}\n\n{measure(setup)}"
        except Failure as failure:
            say(f"{name}: {failure}")
            failed.append(name)
            continue
        (setup.out / f"{name}.md").write_text(text)
        print(text, flush=True)
    say(f"Results are in {setup.out}." + (f" Failed: {', '.join(failed)}." if failed else ""))
    return 1 if failed else 0
