"""Each real program natively, on both engines and under a baseline build."""

import statistics
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .case import Case, Target, Variants, checked
from .process import MIB, Job, Sample, Setup, run, under_mosaic
from .programs import DATABASES, FITTING, LARGE, PRESSED, Program
from .results import Measurement, Results, ratio

ROOMY_MIB = 1024
NATIVE_RUNS = 3


def median_of_runs(variant: Callable[[], Sample]) -> Callable[[], Sample]:
    """Native runs are short, and every ratio rests on them."""
    return lambda: sorted((variant() for _ in range(NATIVE_RUNS)), key=lambda s: s["seconds"])[
        NATIVE_RUNS // 2
    ]


def prepare(setup: Setup, program: Program, pressure: float | None) -> Variants:
    """A first native run warms the caches, and gives the footprint and the right output."""
    job = program(setup)
    native = run(setup, job)
    budget = round(native.sample["peak_rss_bytes"] / MIB / pressure) if pressure else ROOMY_MIB
    paged = {name: under_mosaic(setup, job, budget, name) for name in setup.pagers}
    return {"native": median_of_runs(checked(setup, job, native.digest))} | {
        name: checked(setup, variant, native.digest) for name, variant in paged.items()
    }


def peak_ratio(measurement: Measurement) -> float | None:
    peaks = (measurement[name].worst("peak_rss_bytes") for name in ("mosaic", "baseline"))
    return ratio(*peaks)


def lost_time_ratio(measurement: Measurement) -> float | None:
    """The time that the baseline adds to a native run, over the time that this build adds."""
    old, new = (measurement.time_ratio(name, "native") for name in ("baseline", "mosaic"))
    return (old - 1) / (new - 1) if old and new and min(old, new) > 1 else None


def case(
    group: str, name: str, program: Program, pressure: float | None, *targets: Target
) -> Case:
    return Case(group, name, lambda setup: prepare(setup, program, pressure), list(targets))


def fitting() -> list[Case]:
    target = Target(lambda m: m.time_ratio("mosaic", "native"), 1.6, "× native time")
    return [case("fits", name, program, None, target) for name, program in FITTING.items()]


def pressed() -> list[Case]:
    targets = (
        Target(lost_time_ratio, 1, "× less time lost", at_least=True, needs="baseline"),
        Target(peak_ratio, 1.1, "× baseline's peak memory", needs="baseline"),
    )
    return [
        *(case("jobs", name, program, 2, *targets) for name, program in PRESSED.items()),
        *(case("databases", name, program, 2) for name, program in DATABASES.items()),
        *(case("quarter", f"{name} in a quarter", job, 4) for name, job in PRESSED.items()),
        *(case("large", f"{name} in three quarters", job, 4 / 3) for name, job in LARGE.items()),
    ]


def compression() -> list[Case]:
    """The compressed tier must earn the frames that it takes."""

    def compare(setup: Setup, program: Program) -> Variants:
        job = program(setup)
        native = run(setup, job)
        paged = under_mosaic(setup, job, round(native.sample["peak_rss_bytes"] / MIB / 2))

        def with_compress(value: str) -> Job:
            return replace(paged, environment=job.environment | {"MOSAIC_COMPRESS": value})

        return {v: checked(setup, with_compress(v), native.digest) for v in ("auto", "off")}

    target = Target(lambda m: m.time_ratio("auto", "off"), 1.1, "× time with --compress off")
    return [
        Case("compress", f"{name} compressed", partial(compare, program=program), [target])
        for name, program in (PRESSED | DATABASES).items()
    ]


def mean_slowdown(results: Results, variant: str) -> float | None:
    """The geometric mean over the jobs under pressure; None unless all of them have a time."""
    slowdowns = [
        slowdown
        for name in PRESSED
        if name in results and (slowdown := results[name].time_ratio(variant, "native"))
    ]
    return statistics.geometric_mean(slowdowns) if len(slowdowns) == len(PRESSED) else None
