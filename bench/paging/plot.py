"""The plot of each job's slowdown."""

import subprocess
from pathlib import Path

from .results import Results
from .tables import JOB_GROUPS, PAGER_TITLES

TERMINALS = {".svg": "svg background 'white'", ".png": "pngcairo"}
SETTINGS = """
set logscale x 2
set xrange [*<0.9:2<*]
set xtics nomirror
set border 1
set grid xtics ytics linetype 1 linecolor "#dddddd"
set key above left reverse Left
set xlabel "time ÷ native time"
"""
STYLES = {"mosaic": (7, "#0072b2"), "file": (9, "#009e73"), "baseline": (4, "#d55e00")}


def jobs(results: Results) -> list[str]:
    return [name for name, measurement in results.items() if measurement.group in JOB_GROUPS]


def draw(results: Results, path: Path) -> None:
    names = jobs(results)
    lines, data = [], ""
    for variant, (point, colour) in STYLES.items():
        slowdowns = (results[name].time_ratio(variant, "native") for name in names)
        if points := "".join(f"{x} {-row}\n" for row, x in enumerate(slowdowns) if x):
            lines.append(f"'-' pt {point} ps 1.1 lc '{colour}' title '{PAGER_TITLES[variant]}'")
            data += points + "e\n"
    if not lines:
        raise ValueError("nothing to plot: measure the group jobs or fits")
    labels = ", ".join(
        f'"{name}{" (fits)" * (results[name].group == "fits")}" {-row}'
        for row, name in enumerate(names)
    )
    script = [
        "set encoding utf8",
        f"set terminal {TERMINALS[path.suffix]} size 720,{120 + 28 * len(names)} noenhanced",
        f"set yrange [{0.4 - len(names)}:0.6]",
        f"set ytics scale 0 nomirror ({labels})",
        f"{SETTINGS}plot {', '.join(lines)}\n{data}",
    ]
    path.write_bytes(subprocess.check_output(["gnuplot"], input="\n".join(script).encode()))
