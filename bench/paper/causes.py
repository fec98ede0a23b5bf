"""What each difference between our experiment and the paper's does to Table 4, by simulation."""

import shlex
import tempfile
from pathlib import Path

import table4
from harness import TITLES, Setup, run, say, table

STEP = 3  # of table4.RATIOS, near the paper's largest gains
THINNING = 16  # turns of `thin` to a pool

# Each takes one more of our differences away, from the real policy down to exact LRU.
LADDER = [
    ("Read-ahead off", ["--policies", "mosaic", "--read-ahead", "off"]),
    ("Exact timestamps, no batches", ["--policies", "horizon"]),
    ("xxHash", ["--policies", "horizon", "--hash", "xxhash"]),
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
        record(setup, name, large_mib, trace)
        runs = [["--policies", "mosaic"], *(options for _, options in LADDER)]
        pages = [float(simulate(setup, trace, large_mib, options)) for options in runs]
        pages.append(pages[-1] * ghosts_ratio(setup, trace, large_mib))
        pages.append(simulate(setup, trace, large_mib, ["--policies", "lru"]))
    return [start, *(count * small_mib / large_mib for count in pages)]


def measure(setup: Setup) -> str:
    small_mib, large_mib = (16, 64) if setup.quick else (64, 4096)
    columns = [column(setup, name, small_mib, large_mib) for name in table4.PUBLISHED]
    steps = [f"Our pager in {small_mib} MiB", f"A pool of {large_mib} MiB"]
    steps += [title for title, _ in LADDER] + ["Ghosts count as occupied", "Exact LRU"]
    rows = [[step, *(f"{count:,.0f}" for count in counts)] for step, *counts in zip(steps, *columns)]
    heading = ["step", *(TITLES[name] for name in table4.PUBLISHED)]
    about = f"Pages read + written for each {small_mib} MiB of pool, at {table4.RATIOS[STEP]} times it."
    return f"{about}\n\n{table(heading, rows)}"
