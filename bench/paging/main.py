"""The command: chooses cases, measures or merges them, and writes the results."""

import argparse
import datetime
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from . import disk, jobs, overheads, patterns, plot, tables
from .case import Case, measure
from .process import Setup
from .results import Measurement, Results, load, save

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs/performance.md"
BEGIN, END = "<!-- results: written by bench/paging/run -->\n", "<!-- end of results -->\n"
BUILT = ["cli/mosaic", "bench/pattern", "bench/libplain-pager.so"]
BUILT += ["bench/kernel-fault", "bench/map-loop"]
QUICK = ["disk", "jobs", "fits", "startup", "speed", "fault"]


def all_cases() -> list[Case]:
    return [
        disk.case(),
        *jobs.pressed(),
        *jobs.fitting(),
        patterns.fits(),
        overheads.start_up(),
        *patterns.speed(),
        patterns.fault(),
        patterns.two_threads(),
        *jobs.compression(),
        *patterns.swap_io(),
        patterns.scale(),
        overheads.idle(),
        *patterns.memory(),
    ]


def parse(groups: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/paging/run",
        description="Measures Mosaic against native runs, another build, and other pagers.",
        epilog="Status 1 means that a run failed or gave wrong output; a missed target does not.",
    )
    add = parser.add_argument
    add("--only", metavar="GROUPS", help="some of " + ",".join(groups))
    add("--match", metavar="TEXT", help="only the cases with this text in their name")
    add("--quick", action="store_true", help="one run of each; by default " + ",".join(QUICK))
    add("--repeats", type=int, metavar="N", help="runs of each timed variant (3)")
    add("--timeout", type=float, default=300, metavar="SECONDS", help="for one run (300)")
    add("--build", type=Path, default=ROOT / "build", metavar="DIR", help="the build folder")
    add("--baseline", type=Path, metavar="DIR", help="another build folder, to compare with")
    add("--no-file-engine", action="store_true", help="measure only the userfaultfd engine")
    add("--swap-dir", type=Path, default=Path("/var/tmp"), metavar="DIR", help="(/var/tmp)")
    add("--merge", type=Path, nargs="+", default=[], metavar="FILE", help=(
        "start from these results, later ones replacing earlier; "
        "measures nothing without --only, --match or --quick"
    ))
    add("--json", type=Path, metavar="FILE", help="save the results, after each case")
    add("--plot", type=Path, metavar="FILE", help="plot the jobs' slowdowns (.svg, .png)")
    add("--update-docs", action="store_true", help="rewrite the results in docs/performance.md")
    options = parser.parse_args()

    usual = QUICK if options.quick else groups
    options.groups = options.only.lower().replace(",", " ").split() if options.only else usual
    if options.repeats is None:
        options.repeats = 1 if options.quick else 3
    if unknown := [group for group in options.groups if group not in groups]:
        parser.error(f"no group is called {unknown[0]}; there are {', '.join(groups)}")
    if options.repeats < 1 or options.timeout <= 0:
        parser.error("--repeats and --timeout must be above 0")
    if options.plot and options.plot.suffix not in plot.TERMINALS:
        parser.error("the name of the plot must end in .svg or .png")
    for path in (options.json, options.plot):
        if path and not os.access(path.parent, os.W_OK):
            parser.error(f"cannot write in the folder of {path}")
    return options


def conditions(repeats: int) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    kernel = ".".join(platform.release().split(".")[:2])
    cores = len(os.sched_getaffinity(0))
    runs = f"medians of {repeats} runs" if repeats > 1 else "single runs"
    return f"{datetime.date.today()}: {cores} cores of {processor}, Linux {kernel}; {runs}"


def choose(cases: list[Case], options: argparse.Namespace) -> list[Case]:
    if options.merge and not (options.only or options.match or options.quick):
        return []
    chosen = [c for c in cases if c.group in options.groups and (options.match or "") in c.name]
    if not chosen:
        raise ValueError("no case fits --only and --match")
    for name in BUILT:
        if not (options.build / name).exists():
            raise ValueError(f"{options.build / name} is missing: build first, or give --build")
    if options.baseline and not (options.baseline / BUILT[0]).exists():
        raise ValueError(f"{options.baseline / BUILT[0]} is missing: --baseline is a build folder")
    if any(case.timed for case in chosen) and (busy := os.getloadavg()[0]) > 1.5:
        print(f"warning: the load average is {busy:.1f}, so times will be off", file=sys.stderr)
    return chosen


def write_json(path: Path | None, cases: list[Case], results: Results) -> None:
    if path:
        save(path, results, [asdict(verdict) for verdict in tables.judge(cases, results)])


def update_docs(results: Results, text: str) -> None:
    before, begin, rest = PAGE.read_text().partition(BEGIN)
    _, end, after = rest.partition(END)
    if not begin or not end:
        raise ValueError(f"{PAGE} has lost the comments that mark its results")
    if plot.jobs(results):
        plot.draw(results, PAGE.with_name("slowdown.svg"))
        text = f"![Each job's time as a multiple of native](slowdown.svg)\n\n{text}"
    PAGE.write_text(f"{before}{BEGIN}\n{text}\n{END}{after}")


def benchmark(cases: list[Case], options: argparse.Namespace) -> int:
    results: Results = {}
    for path in options.merge:
        results |= load(path)

    with tempfile.TemporaryDirectory(prefix="mosaic-bench-", dir=options.swap_dir) as scratch:
        folders = (options.build, options.swap_dir, Path(scratch))
        build, swap_dir, inputs = (folder.resolve() for folder in folders)
        baseline = options.baseline and options.baseline.resolve()
        file_engine = not options.no_file_engine
        setup = Setup(build, swap_dir, inputs, options.timeout, baseline, file_engine)
        for case in choose(cases, options):
            variants = measure(setup, case, options.repeats)
            repeats = options.repeats if case.timed else 1
            results[case.name] = Measurement(case.group, conditions(repeats), variants)
            write_json(options.json, cases, results)

    results = {case.name: results[case.name] for case in cases if case.name in results}
    write_json(options.json, cases, results)
    verdicts = tables.judge(cases, results)
    print(tables.render(results, verdicts), end="")
    if options.plot:
        plot.draw(results, options.plot)
    if options.update_docs:
        update_docs(results, tables.summarise(results, verdicts))
    return 1 if tables.failures(results) else 0


def main() -> int:
    cases = all_cases()
    options = parse(list(dict.fromkeys(case.group for case in cases)))
    # Jobs have sessions of their own, so only this process can end them.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        return benchmark(cases, options)
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        print(f"bench/paging/run: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
