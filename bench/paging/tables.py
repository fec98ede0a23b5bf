"""The results as Markdown tables, aligned so that they also read well in a terminal."""

import statistics
from dataclasses import dataclass

from .case import Case
from .jobs import lost_time_ratio, mean_slowdown
from .process import MIB
from .programs import PRESSED
from .results import Measurement, Results

JOB_GROUPS = ("jobs", "databases", "quarter", "large", "fits")
MEAN_LOST_TIME_RATIO = 1.8
PAGER_TITLES = {"mosaic": "userfaultfd", "file": "file engine", "baseline": "baseline"}
# The groups whose best and worst figures the manual shows, and what it calls each figure.
FIGURE_TITLES = {
    "roomy": "Time when it fits, as a multiple of native",
    "startup": "Time to start, as a multiple of `env true`",
    "speed": "Speed, as a multiple of the plain pager's",
    "fault": "Time for each page read, as a multiple of the kernel's fault",
    "threads": "Pages a second for two threads, as a multiple of one thread's",
    "compress": "Time with `--compress auto`, as a multiple of `off`",
    "io": "Pages read and written, as a multiple of Linux's swap",
    "scale": "Time for each fault, as a multiple of a small job's",
    "idle": "Percent of a core that an idle job takes",
    "memory": "Peak memory above the budget, in MiB",
}


@dataclass(frozen=True)
class Verdict:
    group: str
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
            if target.needs and target.needs not in results[case.name].variants:
                continue
            value = target.figure(results[case.name])
            work = f"{case.name}, {target.detail}" if target.detail else case.name
            met = value is not None and target.met_by(value)
            verdicts.append(
                Verdict(case.group, work, target.unit, target.limit, target.at_least, value, met)
            )
    return verdicts + judge_means(results)


def judge_means(results: Results) -> list[Verdict]:
    if not all(name in results and "baseline" in results[name].variants for name in PRESSED):
        return []
    ratios = [figure for name in PRESSED if (figure := lost_time_ratio(results[name]))]
    value = statistics.geometric_mean(ratios) if len(ratios) == len(PRESSED) else None
    met = value is not None and value >= MEAN_LOST_TIME_RATIO
    unit = "× less time lost"
    return [Verdict("mean", "the six jobs' mean", unit, MEAN_LOST_TIME_RATIO, True, value, met)]


def number(value: float | None, scale: float = 1) -> str:
    if value is None:
        return ""
    value *= scale
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}" if value else "0"


def count(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.0%}"


def aligned(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    return f"### {title}\n\n{aligned(header, rows)}" if rows else ""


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


def run_count(measurement: Measurement) -> int:
    return max((len(series.samples) for series in measurement.variants.values()), default=0)


def jobs(results: Results) -> str:
    cases = {name: case for name, case in results.items() if case.group in JOB_GROUPS}
    pagers = [name for name in PAGER_TITLES if any(name in c.variants for c in cases.values())]
    rows = []
    for name, case in cases.items():
        native, fits = case["native"].median(), case.group == "fits"
        rows.append(
            [
                name + " (fits)" * fits,
                str(run_count(case)),
                number(native),
                number(case["mosaic"].median("budget_bytes"), 1 / MIB),
                number(case["mosaic"].worst("peak_rss_bytes"), 1 / MIB) if not fits else "",
                *(
                    "failed" if case[p].error else number(case.time_ratio(p, "native"))
                    for p in pagers
                ),
            ]
        )
    means = [mean_slowdown(results, pager) for pager in pagers]
    if any(means):
        rows.append(["**mean of the six**", "", "", "", "", *map(number, means)])
    titles = [PAGER_TITLES[pager] for pager in pagers]
    header = ["job", "runs", "native s", "budget MiB", "peak MiB", *titles]
    return table("Time as a multiple of native", header, rows)


def extremes(results: Results, verdicts: list[Verdict]) -> str:
    """The best and the worst figure of each group in FIGURE_TITLES. A failed run is the worst."""

    def merit(verdict: Verdict) -> float:
        if verdict.measured is None:
            return float("-inf")
        return verdict.measured if verdict.at_least else -verdict.measured

    def cell(verdict: Verdict) -> str:
        return f"{number(verdict.measured) or 'failed'}: {verdict.work}"

    rows = [
        [
            title,
            str(min(run_count(case) for case in results.values() if case.group == group)),
            cell(max(figures, key=merit)),
            cell(min(figures, key=merit)) if len(figures) > 1 else "",
        ]
        for group, title in FIGURE_TITLES.items()
        if (figures := [verdict for verdict in verdicts if verdict.group == group])
    ]
    return table("Other costs", ["figure", "runs", "best case", "worst case"], rows)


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
            count(series.median("disk_requests")),
            count((series.median("fault_latency_median_seconds") or 0) * 1e6 or None),
            count((series.median("fault_latency_p99_seconds") or 0) * 1e6 or None),
        ]
        for name, measurement in results.items()
        if measurement.group != "disk"
        for variant, series in measurement.variants.items()
    ]
    header = ["work", "variant", "runs", "seconds", "spread", "peak MiB", "faults"]
    header += ["pages read", "written", "requests", "fault µs", "99th"]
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


def page(results: Results, *tables: str) -> str:
    # The conditions end with "; " and the number of runs, which the tables give for each row.
    conditions = dict.fromkeys(case.conditions.rsplit("; ", 1)[0] for case in results.values())
    parts = [
        "".join(f"Measured on {line}.\n" for line in conditions),
        *tables,
        "".join(f"- Failed: {line}\n" for line in failures(results)),
    ]
    return "\n".join(part for part in parts if part)


def render(results: Results, verdicts: list[Verdict]) -> str:
    return page(results, runs(results), disk(results), targets(verdicts), jobs(results))


def summarise(results: Results, verdicts: list[Verdict]) -> str:
    """What goes in the manual."""
    return page(results, jobs(results), extremes(results, verdicts), disk(results))
