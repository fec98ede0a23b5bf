"""A case is a few variants of one piece of work, run in turn, and the targets they must meet."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from .process import Failure, Job, Sample, Setup, run
from .results import Measurement, Series

Variants = dict[str, Callable[[], Sample]]


@dataclass(frozen=True)
class Target:
    figure: Callable[[Measurement], float | None]
    limit: float
    unit: str
    at_least: bool = False
    detail: str = ""  # tells apart the targets of one case
    needs: str = ""  # a variant without which it is not judged

    def met_by(self, value: float) -> bool:
        return value >= self.limit if self.at_least else value <= self.limit


@dataclass(frozen=True)
class Case:
    group: str
    name: str
    prepare: Callable[[Setup], Variants]
    targets: list[Target] = field(default_factory=list)
    timed: bool = True  # counts and sizes hardly vary, so a case that is not timed runs once


def checked(setup: Setup, job: Job, digest: str) -> Callable[[], Sample]:
    """A variant that runs a job and insists on its output."""

    def variant() -> Sample:
        outcome = run(setup, job)
        if outcome.digest != digest:
            raise Failure("wrong output")
        return outcome.sample

    return variant


def processor_ticks() -> tuple[int, int]:
    """All so far, and those in which a hypervisor ran something else."""
    *others, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return sum(others) + stolen, stolen


def doubt_since(before: tuple[int, int]) -> str:
    total, stolen = (now - then for now, then in zip(processor_ticks(), before))
    if total < 100 or stolen < total / 10:
        return ""
    return f" (do not trust it: the hypervisor took {stolen / total:.0%} of the processors)"


def measure(setup: Setup, case: Case, repeats: int) -> dict[str, Series]:
    try:
        variants = case.prepare(setup)
    except Failure as failure:
        return {"native": Series(error=str(failure))}

    names = list(variants)
    series = {name: Series() for name in names}
    for repeat in range(repeats if case.timed else 1):
        # Each round starts one variant later, so that none always follows the same other.
        first = repeat % len(names)
        for name in names[first:] + names[:first]:
            if series[name].error:
                continue
            ticks = processor_ticks()
            try:
                series[name].samples.append(variants[name]())
                note = f"{series[name].samples[-1]['seconds']:.4g} s"
            except Failure as failure:
                note = series[name].error = str(failure)
            print(f"{case.name}: {name}: {note}{doubt_since(ticks)}", file=sys.stderr)
    return series
