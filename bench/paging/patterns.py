"""The cases that run bench/pattern.c: speed, faults, pages moved, scaling and memory."""

import csv
import subprocess
from pathlib import Path

from .case import Case, Target, Variants, checked
from .process import MIB, Failure, Job, Sample, Setup, digest_of, under_mosaic, under_plain_pager
from .results import Measurement, ratio


def variants(setup: Setup, arguments: str, budget_mib: int, *wanted: str) -> Variants:
    job = Job([str(setup.build / "bench/pattern"), *arguments.split()])
    jobs = {
        "native": job,
        "mosaic": under_mosaic(setup, job, budget_mib),
        "file": under_mosaic(setup, job, budget_mib, "file"),
        "plain": under_plain_pager(setup, job, budget_mib),
    }
    shape = arguments.removeprefix("--compressible").split()[0]
    digest = digest_of(f"{shape}: 0 wrong values\n".encode())
    names = [name for name in ("mosaic", *wanted) if name != "file" or setup.file_engine]
    return {name: checked(setup, jobs[name], digest) for name in names}


def case(group: str, arguments: str, budget_mib: int, target: Target, *rivals: str) -> Case:
    return Case(
        group,
        f"pattern {arguments} in {budget_mib}M",
        lambda setup: variants(setup, arguments, budget_mib, *rivals),
        [target],
        timed=bool(rivals),
    )


def fits() -> Case:
    target = Target(lambda m: m.time_ratio("mosaic", "native"), 1.05, "× native time")
    return case("roomy", "uniform 256 12", 1024, target, "native")


def speed() -> list[Case]:
    def faster(times: float) -> Target:
        unit = "× plain pager's speed"
        return Target(lambda m: m.time_ratio("plain", "mosaic"), times, unit, at_least=True)

    wanted = {"scan 128 5": 15, "uniform 128 5": 1.5, "uniform 128 5 8": 2.5, "skew 128 20": 2}
    return [
        case("speed", arguments, 64, faster(times), "native", "plain")
        for arguments, times in wanted.items()
    ]


def fault() -> Case:
    def kernel(setup: Setup) -> Sample:
        command = [setup.build / "bench/kernel-fault", setup.swap_dir]
        try:
            output = subprocess.check_output(command, timeout=setup.timeout_seconds)
        except (OSError, subprocess.SubprocessError) as error:
            raise Failure(str(error)) from error
        return {"seconds": float(output), "pages_read_total": 1}

    def prepare(setup: Setup) -> Variants:
        return variants(setup, "uniform 128 4", 64, "file") | {"kernel": lambda: kernel(setup)}

    def target(variant: str, engine: str) -> Target:
        def figure(measurement: Measurement) -> float | None:
            series = measurement[variant]
            each = ratio(series.median(), series.median("pages_read_total"))
            return ratio(each, measurement["kernel"].median())

        return Target(figure, 1.5, "× the kernel's fault", detail=engine, needs=variant)

    targets = [target("mosaic", "userfaultfd"), target("file", "file engine")]
    return Case("fault", "a random fault", prepare, targets)


def two_threads() -> Case:
    def prepare(setup: Setup) -> Variants:
        return {
            name: variants(setup, f"--compressible uniform 128 8 {count}", 64)["mosaic"]
            for name, count in {"one thread": 1, "two threads": 2}.items()
        }

    def speed_up(measurement: Measurement) -> float | None:
        one, two = (
            ratio(series.median("pages_fetched_total"), series.median())
            for series in (measurement["one thread"], measurement["two threads"])
        )
        return ratio(two, one)

    target = Target(speed_up, 1.5, "× one thread's pages a second", at_least=True)
    return Case("threads", "random faults in the compressed tier", prepare, [target])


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
            "400 MiB": variants(setup, "uniform 400 1", 200)["mosaic"],
            "4 GiB": variants(setup, "uniform 4096 1", 2048)["mosaic"],
        }

    def growth(measurement: Measurement) -> float | None:
        small, large = (
            ratio(series.median(), series.median("faults_total"))
            for series in (measurement["400 MiB"], measurement["4 GiB"])
        )
        return ratio(large, small)

    target = Target(growth, 1.2, "× time a fault")
    return Case("scale", "pattern uniform at 4 GiB against 400 MiB", prepare, [target])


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
