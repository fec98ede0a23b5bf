"""The results as Markdown tables, aligned so that they also read well in a terminal."""

from dataclasses import dataclass

from .case import Case
from .footprints import FITTING, PRESSED, slowdowns
from .process import MIB
from .programs import PROGRAMS
from .results import Results


@dataclass(frozen=True)
class Verdict:
    work: str
    unit: str
    limit: float
    at_least: bool
    measured: float | None
    met: bool


def judge(cases: list[Case], results: Results) -> list[Verdict]:
    verdicts = []
    for case in cases:
        for target in case.targets if case.name in results else []:
            value = target.figure(results[case.name])
            work = f"{case.name}, {target.detail}" if target.detail else case.name
            met = value is not None and target.met_by(value)
            verdicts.append(Verdict(work, target.unit, target.limit, target.at_least, value, met))
    return verdicts


def number(value: float | None, scale: float = 1) -> str:
    if value is None:
        return ""
    value *= scale
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"


def count(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    if not rows:
        return ""
    widths = [max(3, *map(len, column)) for column in zip(header, *rows)]
    lines = [header, ["-" * width for width in widths], *rows]
    padded = (" | ".join(map(str.ljust, line, widths)) for line in lines)
    return f"### {title}\n\n" + "".join(f"| {line} |\n" for line in padded)


def targets(verdicts: list[Verdict]) -> str:
    rows = [
        [
            verdict.work,
            number(verdict.measured) or "failed",
            f"{'≥' if verdict.at_least else '≤'} {verdict.limit:g}",
            verdict.unit,
            "yes" if verdict.met else "**no**",
        ]
        for verdict in verdicts
    ]
    return table("Targets", ["work", "measured", "target", "unit", "met"], rows)


def programs(results: Results) -> str:
    pressures = [*FITTING.values(), *PRESSED.values()]
    rows = [
        [program, *(number(points.get(pressure)) for pressure in pressures)]
        for program in PROGRAMS
        if (points := slowdowns(results, program))
    ]
    header = ["footprint ÷ budget", *(f"{pressure:g}" for pressure in pressures)]
    return table("Time of real programs, as a multiple of native", header, rows)


def runs(results: Results) -> str:
    rows = [
        [
            name,
            variant,
            str(len(series.samples)),
            number(series.median()) or "failed",
            percent(series.spread()),
            number(series.worst("peak_rss_bytes"), 1 / MIB),
            count(series.median("faults_total")),
            count(series.median("pages_read_total")),
            count(series.median("pages_written_total")),
            count((series.median("fault_latency_median_seconds") or 0) * 1e6 or None),
            count((series.median("fault_latency_p99_seconds") or 0) * 1e6 or None),
        ]
        for name, measurement in results.items()
        if measurement.group != "disk"
        for variant, series in measurement.variants.items()
    ]
    header = ["work", "variant", "runs", "seconds", "spread", "peak MiB", "faults"]
    header += ["pages read", "written", "fault µs", "99th"]
    return table("Medians of every run", header, rows)


def disk(results: Results) -> str:
    rows = [
        [
            load,
            number(series.median("latency_seconds"), 1e6),
            number(series.median("bytes_per_second"), 1 / MIB),
            percent(series.spread("bytes_per_second")),
        ]
        for load, series in (results["disk"].variants if "disk" in results else {}).items()
    ]
    return table("The disk", ["direct I/O", "µs each", "MiB/s", "spread"], rows)


def failures(results: Results) -> list[str]:
    return [
        f"{name}, {variant}: {series.error}"
        for name, measurement in results.items()
        for variant, series in measurement.variants.items()
        if series.error
    ]


def render(results: Results, verdicts: list[Verdict]) -> str:
    conditions = dict.fromkeys(measurement.conditions for measurement in results.values())
    parts = [
        "".join(f"Measured on {line}.\n" for line in conditions),
        targets(verdicts),
        programs(results),
        disk(results),
        runs(results),
        "".join(f"- Failed: {line}\n" for line in failures(results)),
    ]
    return "\n".join(part for part in parts if part)
