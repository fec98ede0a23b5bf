"""Each real program under budgets that are fractions and multiples of its footprint."""

from .case import Case, Variants, checked
from .patterns import FITS
from .process import MIB, Setup, run, under_mosaic
from .programs import PROGRAMS
from .results import Results

# The variants, and the footprint of each as a multiple of its budget.
FITTING = {"mosaic": 0.5}
PRESSED = {"mosaic 1×": 1.0, "mosaic 2×": 2.0, "mosaic 4×": 4.0}


def prepare(setup: Setup, program: str, pressures: dict[str, float]) -> Variants:
    """A first native run warms the caches, and gives the footprint and the right output."""
    job = PROGRAMS[program](setup)
    native = run(setup, job)
    footprint_mib = native.sample["peak_rss_bytes"] / MIB
    jobs = {"native": job} | {
        name: under_mosaic(setup, job, round(footprint_mib / pressure))
        for name, pressure in pressures.items()
    }
    return {name: checked(setup, variant, native.digest) for name, variant in jobs.items()}


def fitting_name(program: str) -> str:
    return f"{program} in twice its footprint"


def fits(program: str) -> Case:
    return Case("fits", fitting_name(program), lambda s: prepare(s, program, FITTING), [FITS])


def pressed(program: str) -> Case:
    return Case("programs", program, lambda setup: prepare(setup, program, PRESSED))


def slowdowns(results: Results, program: str) -> dict[float, float]:
    """From footprint over budget to time over native time, as far as it was measured."""
    return {
        pressure: slowdown
        for case, pressures in ((fitting_name(program), FITTING), (program, PRESSED))
        if case in results
        for variant, pressure in pressures.items()
        if (slowdown := results[case].time_ratio(variant, "native"))
    }
