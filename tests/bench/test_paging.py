#!/usr/bin/python3
"""The benchmark must never report a failed run as a fast one, nor a missed target as met."""

import json
import subprocess
import tempfile
import unittest
from pathlib import Path

from paging import main, tables
from paging.case import Case, Variants, checked, measure
from paging.process import Job, Setup, digest_of
from paging.programs import PRESSED
from paging.results import Measurement, Series, save


def timed(**seconds: list[float]) -> Measurement:
    variants = {name: Series([{"seconds": s} for s in runs]) for name, runs in seconds.items()}
    return Measurement("speed", "a test", variants)


class Benchmark(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def command(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        line = [str(main.ROOT / "bench/paging/run"), *arguments]
        return subprocess.run(line, cwd=self.folder, capture_output=True, text=True)

    def test_bad_runs_give_no_time(self) -> None:
        scripts = {
            "good": "echo ok",
            "wrong": "echo no",
            "failing": "echo ok; echo why >&2; exit 3",
            "stuck": "echo ok; sleep 50",
        }

        def prepare(setup: Setup) -> Variants:
            jobs = {name: Job(["sh", "-c", script]) for name, script in scripts.items()}
            return {name: checked(setup, job, digest_of(b"ok\n")) for name, job in jobs.items()}

        setup = Setup(self.folder, self.folder, self.folder, timeout_seconds=2)
        series = measure(setup, Case("test", "test", prepare), repeats=2)
        self.assertEqual(len(series["good"].values("seconds")), 2)
        self.assertEqual(series["wrong"].error, "wrong output")
        self.assertEqual(series["failing"].error, "status 3: why")
        self.assertIn("stopped after 2 s", str(series["stuck"].error))
        self.assertIsNone(series["stuck"].median())

    def test_verdicts_use_medians_and_the_right_direction(self) -> None:
        moved = Series([{"pages_read_total": 3000, "pages_written_total": 997.2}])
        results = {
            "pattern uniform 256 12 in 1024M": timed(native=[1, 1, 9], mosaic=[1, 1.25, 1.5]),
            "pattern scan 128 5 in 64M": timed(plain=[32], mosaic=[2]),
            "pattern skew 128 20 in 64M": timed(plain=[9], mosaic=[]),
            "pattern skew 132 12 in 128M": Measurement("io", "a test", {"mosaic": moved}),
        }
        verdicts = tables.judge(main.all_cases(), results)
        self.assertEqual(
            [(v.measured and round(v.measured, 3), v.limit, v.met) for v in verdicts],
            [(1.25, 1.05, False), (16, 15, True), (None, 2, False), (1.2, 1.15, False)],
        )

    def test_the_mean_needs_every_job(self) -> None:
        def means() -> list[tuple[float | None, bool]]:
            verdicts = tables.judge_means(results)
            return [(v.measured and round(v.measured, 3), v.met) for v in verdicts]

        results = {
            name: timed(native=[1], mosaic=[2], baseline=[3 if i % 2 else 9])
            for i, name in enumerate(PRESSED)
        }
        self.assertEqual(means(), [(4, True)])
        results["xz"]["mosaic"].error = "wrong output"
        self.assertEqual(means(), [(None, False)])

    def test_the_manual_shows_the_worst_row_and_no_target(self) -> None:
        results = {
            "pattern scan 128 5 in 64M": timed(plain=[32], mosaic=[2]),
            "pattern skew 128 20 in 64M": timed(plain=[9], mosaic=[3]),
            "pattern uniform 128 5 in 64M": timed(plain=[5], mosaic=[4]),
        }
        text = tables.summarise(results, tables.judge(main.all_cases(), results))
        self.assertRegex(text, r"plain pager's \| 1 +\| 16.0: .*scan.*\| 1.25: .*uniform")
        self.assertNotRegex(text, "target|[≤≥]")

    def test_later_results_replace_earlier_ones(self) -> None:
        scan, skew = "pattern scan 128 5 in 64M", "pattern skew 128 20 in 64M"
        slow = timed(plain=[8], mosaic=[8])
        save(self.folder / "a", {scan: slow, skew: slow}, [])
        save(self.folder / "b", {scan: timed(plain=[8], mosaic=[2])}, [])
        self.assertEqual(self.command("--merge", "a", "b", "--json", "c").returncode, 0)
        targets = json.loads((self.folder / "c").read_text())["targets"]
        self.assertEqual({t["work"]: t["measured"] for t in targets}, {scan: 4, skew: 1})

    def test_bad_input_is_named(self) -> None:
        (self.folder / "old").write_text('{"version": 0}')
        for arguments, cause in [
            ("--only fast", "no group is called fast"),
            ("--merge old", "its version is 0"),
            ("--build nowhere", "build first"),
        ]:
            result = self.command(*arguments.split())
            self.assertEqual(result.returncode, 2)
            self.assertIn(cause, result.stderr)


if __name__ == "__main__":
    unittest.main()
