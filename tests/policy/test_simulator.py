#!/usr/bin/python3
"""The simulator's yardsticks must be exact, and its counts within 10% of the real pager's.

usage: test_simulator.py BUILD [BUDGET_MIB]
With a budget it also traces two workloads, and prints the table of docs/simulator.md.
"""

import json
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BUILD = Path(sys.argv[1])
MOSAIC, SIMULATE = BUILD / "cli/mosaic", BUILD / "bench/simulate/simulate"
FULL = len(sys.argv) > 2
BUDGET = int(sys.argv[2]) if FULL else 16
MEMORY = ["--memory", f"{BUDGET}M"]


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)


def simulate(*arguments, **options):
    out = run(SIMULATE, *arguments, check=True, **options).stdout
    names, *rows = (line.split() for line in out.splitlines() if not line.startswith("#"))
    return {row[1]: dict(zip(names[2:], map(int, row[2:]))) for row in rows}


class Simulator(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_yardsticks_on_a_loop(self):
        loop = "".join(f"{page << 12:#x}\n" for page in range(2049)) * 4
        rows = simulate("-m", "8M", "-", input=loop)
        self.assertEqual((rows["lru"]["reads"], rows["lru"]["writes"]), (3 * 2049, 3 * 2049 + 1))
        self.assertEqual((rows["belady"]["first"], rows["belady"]["reads"]), (2049, 3))

    def test_a_saved_tape_plays_the_same(self):
        saved = self.folder / "trace"
        rows = simulate("-m", "8M", "--pattern", "shift:16:6", "--save", saved)
        self.assertLess(rows["lru"]["writes"], rows["lru"]["reads"] + 2048)
        self.assertEqual(simulate("-m", "8M", saved), rows)

    def test_bad_input_is_named(self):
        for arguments, message in [
            ([], "one trace or --pattern"),
            ([self.folder / "none"], "No such file"),
            (["--pattern", "scan:16"], "SHAPE:MIB:ROUNDS"),
            (["--pattern", "scan:16:1", "-m", "1M"], "least budget"),
            (["-m", "8M,lots", "-"], "'lots' is not a size"),
            (["--hash", "md5", "-"], "no choice 'md5'"),
        ]:
            result = run(SIMULATE, *arguments)
            self.assertEqual(result.returncode, 2)
            self.assertIn(message, result.stderr)

    def need_userfaultfd(self):
        result = run(MOSAIC, "run", "-q", "--engine", "userfaultfd", *MEMORY, "--", "true")
        if "no access to userfaultfd" in result.stderr or "needs Linux 6.8" in result.stderr:
            self.skipTest(result.stderr)
        self.assertEqual(result.returncode, 0, result.stderr)

    def compare(self, program, arguments, source):
        report = self.folder / "report.json"
        options = ["--engine", "userfaultfd", "--compress", "off", "--report", report, *MEMORY]
        run(MOSAIC, "run", "-q", *options, "--", program, *arguments, check=True)
        counts = json.loads(report.read_text())
        simulated = simulate(*MEMORY, "--policies", "mosaic", *source)["mosaic"]
        real = {"reads": counts["pages_read_total"], "writes": counts["pages_written_total"]}
        cells = (f"{real[k]:,} | {simulated[k]:,} | {simulated[k] / real[k] - 1:+.1%}" for k in real)
        print(f"| `{program.name} {' '.join(arguments)}` | {' | '.join(cells)} |", flush=True)
        for key, count in real.items():
            self.assertAlmostEqual(simulated[key], count, delta=count / 10, msg=key)

    def test_shapes(self):
        self.need_userfaultfd()
        for shape, rounds in [("scan", "4"), ("uniform", "1"), ("skew", "6"), ("shift", "6")]:
            with self.subTest(shape):
                arguments = [shape, str(2 * BUDGET), rounds]
                self.compare(BUILD / "bench/pattern", arguments, ["--pattern", ":".join(arguments)])

    @unittest.skipUnless(FULL, "tracing is slow")
    def test_workloads(self):
        self.need_userfaultfd()
        trace = self.folder / "trace"
        for name in ("btree", "xsbench"):
            with self.subTest(name):
                program, arguments = BUILD / "bench/workloads" / name, [str(2 * BUDGET), "20000"]
                run(MOSAIC, "tlb", "--ways", "1", "--arity", "4", "--writes", "--save", trace,
                    "--", program, *arguments, check=True)
                self.compare(program, arguments, [trace])


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
