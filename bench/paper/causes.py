"""What each difference between our experiment and the paper's does to Table 4, by simulation."""

import shlex
import tempfile
from pathlib import Path

import table4
from harness import TITLES, Setup, reduction, run, say, table

STEP = 3  # of table4.RATIOS, near the paper's largest gains
THINNING = 16  # an interval of `thin` touches the pool's pages over this

# Graph500's accesses are mostly random, so thinning leaves a very long trace for the large pool.
SMALL_POOL_ONLY = {"bfs"}

# Each takes one more of our differences away, from the real policy down to exact LRU.
LADDER = [
    ("No read-ahead", ["--policies", "mosaic", "--read-ahead", "off"]),
    ("Exact timestamps, not sampled, and no batches", ["--policies", "horizon"]),
    ("xxHash, not the striped hash", ["--policies", "horizon", "--hash", "xxhash"]),
]


def shell(script: str) -> str:
    return run(["bash", "-o", "pipefail", "-c", script]).stdout


def record(setup: Setup, name: str, pool_mib: int, trace: Path) -> None:
    say(f"causes: tracing {name} for {pool_mib} MiB")
    tracer = [str(setup.mosaic), "tlb", "-q", "--entries=1", "--arity=1", "--writes"]
    tracer += ["--save", "/dev/fd/3", "--", *table4.command(setup, name, STEP, pool_mib)]
    thin = [str(setup.program("bench/paper/thin")), str(pool_mib * 256 // THINNING)]
    shell(f"{shlex.join(tracer)} 3>&1 >/dev/null | {shlex.join(thin)} >{shlex.quote(str(trace))}")


def simulate(setup: Setup, trace: Path, pool_mib: int, options: list[str]) -> int:
    program = setup.program("bench/simulate/simulate")
    said = run([program, "--memory", f"{pool_mib}M", "--timestamps", "paper", *options, trace])
    heading, row = (line.split() for line in said.stdout.splitlines()[-2:])
    return int(row[heading.index("reads")]) + int(row[heading.index("writes")])


def ghosts_ratio(setup: Setup, trace: Path, pool_mib: int) -> float:
    program = shlex.quote(str(setup.program("bench/paper/ghosts")))
    lines = shell(f"{program} {pool_mib} <{shlex.quote(str(trace))}").splitlines()
    free, occupied = (sum(map(int, line.split()[1:])) for line in lines)
    return occupied / free


def column(setup: Setup, name: str, small_mib: int, large_mib: int) -> list[float]:
    """Pages read + written after each step, scaled to the small pool."""
    with tempfile.TemporaryDirectory(dir=setup.out) as work:
        trace = Path(work, "trace")
        record(setup, name, small_mib, trace)
        start = simulate(setup, trace, small_mib, ["--policies", "mosaic"])
        if large_mib != small_mib:
            record(setup, name, large_mib, trace)
        runs = [["--policies", "mosaic"], *(options for _, options in LADDER)]
        pages = [float(simulate(setup, trace, large_mib, options)) for options in runs]
        pages.append(pages[-1] * ghosts_ratio(setup, trace, large_mib))
        pages.append(simulate(setup, trace, large_mib, ["--policies", "lru"]))
    return [start, *(count * small_mib / large_mib for count in pages)]


def points(setup: Setup, name: str, linux: int, large_mib: int) -> list[str]:
    """A workload's column, in points of I/O saved against Linux's count."""
    small_mib = table4.pool_mib(setup)
    grows = name not in SMALL_POOL_ONLY
    pages = column(setup, name, small_mib, large_mib if grows else small_mib)
    *saved, lru = (reduction(linux, count) for count in pages)
    published = table4.PUBLISHED[name][STEP]
    steps = [after - before for before, after in zip(saved, saved[1:])]
    totals = [saved[-1], published - saved[-1], published, lru]
    cells = [f"{figure:+.1f}" for figure in [saved[0], *steps, *totals]]
    return cells if grows else [cells[0], "not measured", *cells[2:]]


def measure(setup: Setup) -> str:
    small_mib, large_mib = table4.pool_mib(setup), 64 if setup.quick else 4096
    counted = zip(table4.jobs(setup), table4.linux_pages(setup))
    columns = [points(setup, job.name, linux, large_mib) for job, linux in counted if job.step == STEP]
    steps = ["**Saved by our pager with `--timestamps paper`, simulated**"]
    steps += [f"A pool of {large_mib} MiB, not {small_mib}", *(title for title, _ in LADDER)]
    steps += ["Ghosts count as occupied when a backyard is chosen, as in the authors' kernel"]
    steps += ["**Saved with all of those changed**", "Unexplained", "**Saved in the paper**"]
    steps += ["For comparison: saved by exact LRU"]
    heading = ["", *(TITLES[name] for name in table4.PUBLISHED)]
    about = f"Points of I/O saved against Linux, at {table4.RATIOS[STEP]} times the pool."
    return f"{about}\n\n{table(heading, zip(steps, *columns))}"
