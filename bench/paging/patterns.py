"""The cases that run bench/pattern.c: speed, pages moved, scaling and memory."""

import csv
from pathlib import Path

from .case import Case, Target, Variants, checked
from .process import MIB, Job, Setup, digest_of, under_mosaic, under_plain_pager
from .results import Measurement, ratio

FITS = Target(lambda m: m.time_ratio("mosaic", "native"), 1.05, "× native time")


def variants(setup: Setup, arguments: str, budget_mib: int, *wanted: str) -> Variants:
    job = Job([str(setup.build / "bench/pattern"), *arguments.split()])
    jobs = {
        "native": job,
        "mosaic": under_mosaic(setup, job, budget_mib),
        "plain": under_plain_pager(setup, job, budget_mib),
    }
    digest = digest_of(f"{arguments.split()[0]}: 0 wrong values\n".encode())
    return {name: checked(setup, jobs[name], digest) for name in ("mosaic", *wanted)}


def case(group: str, arguments: str, budget_mib: int, target: Target, *rivals: str) -> Case:
    return Case(
        group,
        f"pattern {arguments} in {budget_mib}M",
        lambda setup: variants(setup, arguments, budget_mib, *rivals),
        [target],
        timed=bool(rivals),
    )


def fits() -> Case:
    return case("fits", "uniform 256 12", 1024, FITS, "native")


def speed() -> list[Case]:
    def faster(times: float) -> Target:
        unit = "× plain pager's speed"
        return Target(lambda m: m.time_ratio("plain", "mosaic"), times, unit, at_least=True)

    wanted = {"scan 128 5": 15, "uniform 128 5": 1.5, "uniform 128 5 8": 2.5, "skew 128 20": 2}
    return [
        case("speed", arguments, 64, faster(times), "native", "plain")
        for arguments, times in wanted.items()
    ]


def pages_moved(measurement: Measurement) -> float | None:
    read = measurement["mosaic"].median("pages_read_total")
    written = measurement["mosaic"].median("pages_written_total")
    return None if read is None or written is None else read + written


def swap_io() -> list[Case]:
    def against(row: dict[str, str]) -> Case:
        linux = min(int(row["linux_6.1"]), int(row["linux_6.12"]))
        limit = 0.6 if row["shape"] == "scan" else 1.15 if row["mib"] == "132" else 1.05
        target = Target(lambda m: ratio(pages_moved(m), linux), limit, "× Linux's pages")
        return case("io", f"{row['shape']} {row['mib']} 12", 128, target)

    lines = Path(__file__).with_name("linux-swap-io.tsv").read_text().splitlines()
    rows = csv.DictReader((line for line in lines if not line.startswith("#")), delimiter="\t")
    return [against(row) for row in rows]


def scale() -> Case:
    def prepare(setup: Setup) -> Variants:
        return {
            "128 MiB in 64M": variants(setup, "uniform 128 1", 64)["mosaic"],
            "1280 MiB in 640M": variants(setup, "uniform 1280 1", 640)["mosaic"],
        }

    def growth(measurement: Measurement) -> float | None:
        small, large = (
            ratio(series.median(), series.median("faults_total"))
            for series in (measurement["128 MiB in 64M"], measurement["1280 MiB in 640M"])
        )
        return ratio(large, small)

    target = Target(growth, 1.2, "× time a fault")
    return Case("scale", "pattern uniform at ten times the size", prepare, [target])


def memory() -> list[Case]:
    def within(arguments: str, budget_mib: int, allowance_mib: float) -> Case:
        def excess(measurement: Measurement) -> float | None:
            peak = measurement["mosaic"].worst("peak_rss_bytes")
            return None if peak is None else peak / MIB - budget_mib

        target = Target(excess, allowance_mib, "MiB over the budget")
        return case("memory", arguments, budget_mib, target)

    shapes = ("scan", "uniform", "skew", "shift")
    small = [within(f"{shape} 256 1 {threads}", 64, 16) for shape in shapes for threads in (1, 8)]
    return [*small, within("scan 8192 1", 512, 16 + 8192 / 100)]
