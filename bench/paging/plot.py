"""The plot of slowdown against footprint."""

import subprocess
from pathlib import Path

from .footprints import slowdowns
from .programs import PROGRAMS
from .results import Results

TERMINALS = {".svg": "svg background 'white'", ".png": "pngcairo"}
SETTINGS = """
set logscale x 2
set logscale y 2
set xrange [0.45:4.4]
set yrange [*<0.8:2<*]
set xtics ("0.5" 0.5, "1" 1, "2" 2, "4" 4) nomirror
set ytics nomirror
set border 3
set grid linecolor "#cccccc"
set key top left reverse Left
set xlabel "footprint ÷ budget"
set ylabel "time ÷ native time"
"""
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"]
POINTS = [7, 5, 9, 13, 11]


def draw(results: Results, path: Path) -> None:
    lines, data = [], ""
    for program, colour, point in zip(PROGRAMS, COLOURS, POINTS, strict=True):
        if points := slowdowns(results, program):
            lines.append(f"'-' with linespoints lw 2 pt {point} lc '{colour}' title '{program}'")
            data += "".join(f"{x} {y}\n" for x, y in points.items()) + "e\n"
    if not lines:
        raise ValueError("nothing to plot: measure the groups fits and programs")
    terminal = f"set terminal {TERMINALS[path.suffix]} size 720,440 font 'sans,12'"
    script = f"set encoding utf8\n{terminal}{SETTINGS}plot {', '.join(lines)}\n{data}"
    path.write_bytes(subprocess.check_output(["gnuplot"], input=script.encode()))
