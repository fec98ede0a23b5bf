#!/usr/bin/python3
"""--runtime-limits: which ceilings are raised, which are not, and what a failed job is told.

Java and Node are the real ones. Debian has neither .NET nor DuckDB, so coreclr.c and duckdb.cc
stand in for them. Most jobs get a large budget, since paging them would only take time.

usage: test_ceilings.py BUILD_DIR [UNITTEST-ARGUMENT...]
"""

import json
import os
import re
import shutil
import subprocess
import unittest

import support

MIB = 1 << 20
HOST = support.BUILD / "tests/runtimes/runtime-host"


class Limited(unittest.TestCase):
    """Runs commands under a limit that they see, and that nothing enforces."""

    limit_mib = 64
    needs = ()

    @classmethod
    def setUpClass(cls):
        for command in cls.needs:
            if not shutil.which(command):
                raise unittest.SkipTest(f"there is no {command}")
        if subprocess.run([support.SOURCES / "limited", "64", "true"]).returncode:
            raise unittest.SkipTest("this user can make no mount namespace")
        cls.folder = support.scratch(cls.addClassCleanup)

    def natively(self, *command, **variables):
        # timeout kills the whole process group.
        timeout = ("timeout", "--signal=KILL", str(support.SECONDS))
        return subprocess.run(
            [*timeout, support.SOURCES / "limited", str(self.limit_mib), *command],
            cwd=self.folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )

    def managed(self, *command, options=(), **variables):
        options = ("--memory", "1G", "--report", "report.json", *options)
        return self.natively(support.MOSAIC, "run", *options, "--", *command, **variables)

    def figure(self, key):
        return json.loads((self.folder / "report.json").read_text())[key]

    def assert_prints_only(self, job, output):
        self.assertEqual((job.returncode, job.stdout, job.stderr), (0, output, ""))

    def assert_told(self, job, line):
        self.assertNotEqual(job.returncode, 0)
        told = [line for line in job.stderr.splitlines() if "its own ceiling" in line]
        self.assertEqual(told, [f"mosaic: {line}"] if line else [], job.stderr)


class Java(Limited):
    """The heap's own ceiling is 32 MiB."""

    needs = ("java", "javac")

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        sources = [support.SOURCES / name for name in ("Hold.java", "Probe.java")]
        subprocess.run(["javac", "-J-XX:TieredStopAtLevel=1", "-d", cls.folder, *sources], check=True)

    def test_a_heap_above_the_ceiling_is_paged_and_nothing_is_printed(self):
        self.assertIn("OutOfMemoryError", self.natively("java", "Hold", "48").stderr)
        job = self.managed("java", "Hold", "48", options=("-q", "--memory", "64M"))
        self.assert_prints_only(job, "held 48\n")
        self.assertGreater(self.figure("evictions_total"), 0)

    def test_the_program_sees_no_new_variable_or_thread(self):
        job = self.managed("java", "Probe", "surroundings", options=["-q"])
        self.assert_prints_only(job, self.natively("java", "Probe", "surroundings").stdout)

    def test_garbage_does_not_fill_the_new_room(self):
        for collector in "Serial", "Parallel", "G1":
            with self.subTest(collector):
                command = ("java", f"-XX:+Use{collector}GC", "Probe", "garbage")
                self.assert_prints_only(self.managed(*command, options=["-q"]), "")

    def test_g1_does_not_grow_the_heap_to_save_time(self):
        # -Xmn makes it collect often. Left to itself, it then takes the whole 256 MiB.
        job = self.managed("java", "-XX:+UseG1GC", "-Xmn4m", "-Xlog:gc", "Hold", "1", "200")
        sizes = [int(mib) for mib in re.findall(r"\((\d+)M\)", job.stdout)]
        self.assertIn("held 1\n", job.stdout, job.stderr)
        self.assertLess(max(sizes), 80)

    def test_a_heap_that_is_touched_in_advance_starts_no_larger(self):
        command = ("java", "-XX:+UseG1GC", "-XX:+AlwaysPreTouch", "-XX:+PrintCommandLineFlags")
        native, managed = (
            re.search(r"InitialHeapSize=(\d+)", run(*command, "-version").stdout)[1]
            for run in (self.natively, self.managed)
        )
        self.assertEqual(managed, native)

    def test_the_users_young_generation_stays_under_a_small_budget(self):
        # Under this limit Mosaic expects G1, but a JVM with one processor takes Serial.
        self.limit_mib = 2048
        command = ("java", "-XX:ActiveProcessorCount=1", "-Xmn200m", "Hold", "1")
        self.assert_prints_only(self.managed(*command, options=("-q", "--memory", "256M")), "held 1\n")

    def test_the_raised_ceiling_is_named(self):
        self.assert_told(
            self.managed("java", "Probe", "heap"),
            "Java's heap reached its own ceiling, which Mosaic had raised to 256M; "
            "give java a larger -Xmx",
        )

    def test_the_ceiling_is_no_more_than_ram_and_swap_can_hold(self):
        job = self.managed("java", "Probe", "heap", options=("--memory", "64M", "--swap-max", "8M"))
        self.assertIn("which Mosaic had raised to 72.0M;", job.stderr)

    def test_keep(self):
        line = (
            "Java's heap reached its own ceiling, which --runtime-limits keep left at 32.0M; "
            "give java a larger -Xmx"
        )
        command = ("java", "Hold", "48")
        self.assert_told(self.managed(*command, options=("--runtime-limits", "keep")), line)
        shim = subprocess.check_output([support.MOSAIC, "shim"], text=True).strip()
        preloaded = ("env", f"LD_PRELOAD={shim}", "MOSAIC_MEMORY=1G", "MOSAIC_RUNTIME_LIMITS=keep")
        self.assertIn("OutOfMemoryError", self.natively(*preloaded, *command).stderr)

    def test_the_users_ceiling_stays_wherever_it_is_given(self):
        (self.folder / "options").write_text("-Dname='a b' \"-Xmx24m\"\n")
        (self.folder / "flags").write_text("MaxHeapSize=24m\n")
        for flags, variables, setting in [
            (["-Xmx24m"], {}, "-Xmx24m"),
            (["-XX:MinRAMPercentage=40"], {}, "-XX:MinRAMPercentage=40"),
            (["@options"], {}, "-Xmx24m"),
            (["-XX:VMOptionsFile=options"], {}, "-Xmx24m"),
            (["-XX:Flags=flags"], {}, "MaxHeapSize=24m"),
            ([], {"JAVA_TOOL_OPTIONS": "-Xss1m -Xmx24m"}, "-Xmx24m"),
            ([], {"JDK_JAVA_OPTIONS": "-Xmx24m"}, "-Xmx24m"),
            (["-Xmx200m"], {"_JAVA_OPTIONS": "-Xmx24m"}, "-Xmx24m"),
        ]:
            with self.subTest(flags=flags, variables=variables):
                self.assert_told(
                    self.managed("java", *flags, "Hold", "48", **variables),
                    f"Java's heap reached its own ceiling, which was set by {setting}; "
                    "raise that setting",
                )

    def test_an_option_that_prevents_raising_is_named(self):
        self.assert_told(
            self.managed("java", "-XX:+DisableExplicitGC", "Hold", "48"),
            "Java's heap reached its own ceiling, which Mosaic cannot raise with "
            "-XX:+DisableExplicitGC; give java a larger -Xmx",
        )

    def test_direct_buffers(self):
        self.assert_told(
            self.managed("java", "Probe", "direct"),
            "Java's direct buffer memory reached its own ceiling, which Mosaic cannot raise; "
            "give java a larger -XX:MaxDirectMemorySize",
        )

    def test_an_error_that_is_not_printed_is_suspected(self):
        self.assert_told(
            self.managed("java", "-Xmx24m", "Probe", "silent"),
            "Java's heap may have reached its own ceiling, which was set by -Xmx24m; "
            "raise that setting",
        )

    def test_another_failure_is_not_blamed_on_the_heap(self):
        self.assert_told(self.managed("java", "Missing"), None)


class Node(Limited):
    """The heap's own ceiling is 256 MiB, which is the least that V8 chooses."""

    limit_mib = 96
    needs = ("node",)
    hold = str(support.SOURCES / "hold.js")

    def test_a_heap_above_the_ceiling_is_held_and_nothing_is_printed(self):
        # What follows the script is the program's own, and not a setting of Node's.
        job = self.managed("node", self.hold, "320", "0", "--max-old-space-size=9", options=["-q"])
        self.assert_prints_only(job, "held 320\n")

    def test_a_program_that_fits_sees_no_change(self):
        probe = "[v8.getHeapStatistics().heap_size_limit, process.execArgv, process.env.NODE_OPTIONS]"
        job = self.managed("node", "-p", probe, options=["-q"])
        self.assert_prints_only(job, self.natively("node", "-p", probe).stdout)

    def test_the_raised_ceiling_is_named(self):
        self.assert_told(
            self.managed("node", self.hold, "500"),
            "Node's heap reached its own ceiling, which Mosaic had raised to 384M; "
            "give node a larger --max-old-space-size",
        )

    def test_keep(self):
        self.assert_told(
            self.managed("node", self.hold, "320", options=("--runtime-limits", "keep")),
            "Node's heap reached its own ceiling, which --runtime-limits keep left at 256M; "
            "give node a larger --max-old-space-size",
        )

    def test_the_users_ceiling_stays(self):
        flag = "--max-old-space-size=20"
        line = f"Node's heap reached its own ceiling, which was set by {flag}; raise that setting"
        self.assert_told(self.managed("node", flag, self.hold, "64"), line)
        self.assert_told(self.managed("node", self.hold, "64", NODE_OPTIONS=flag), line)
        repeated = "--max-old-space-size=300 " * 4
        self.assert_told(self.managed("node", flag, self.hold, "64", NODE_OPTIONS=repeated), line)

    def test_a_worker_keeps_the_ceiling_that_the_program_gave_it(self):
        start = (
            "new worker_threads.Worker(process.argv[1], "
            "{argv: [64], resourceLimits: {maxOldGenerationSizeMb: 20}})"
        )
        self.assert_told(
            self.managed("node", "-e", start, self.hold),
            "a Node worker's heap reached its own ceiling, which Mosaic cannot raise; give it a "
            "larger resourceLimits.maxOldGenerationSizeMb, or node a larger --max-old-space-size",
        )


class Dotnet(Limited):
    start = (HOST, HOST.with_name("libcoreclr.so"), "coreclr_initialize")
    raised = f"System.GC.HeapHardLimit={256 * MIB}\n"

    def test_the_ceiling_is_raised_and_the_collector_keeps_its_goal(self):
        self.assert_prints_only(
            self.managed(*self.start, "Other=1", options=["-q"]),
            f"Other=1\n{self.raised}System.GC.HighMemoryPercent=70\n",
        )

    def test_a_heap_of_large_pages_is_left_alone(self):
        self.assert_prints_only(self.managed(*self.start, options=["-q"], DOTNET_GCLargePages="1"), "")

    def test_the_users_goal_stays(self):
        job = self.managed(*self.start, options=["-q"], DOTNET_GCHighMemPercent="50")
        self.assert_prints_only(job, self.raised)

    def test_the_users_ceiling_stays(self):
        told = ".NET's heap reached its own ceiling, which was set by {}; raise that setting"
        job = self.managed(*self.start, "System.GC.HeapHardLimitPercent=30", "Fail=1")
        self.assertEqual(job.stdout, "System.GC.HeapHardLimitPercent=30\nFail=1\n")
        self.assert_told(job, told.format("System.GC.HeapHardLimitPercent"))
        job = self.managed(*self.start, "Fail=1", DOTNET_GCHeapHardLimit="0x1000000")
        self.assertEqual(job.stdout, "Fail=1\n")
        self.assert_told(job, told.format("DOTNET_GCHeapHardLimit=0x1000000"))

    def test_keep(self):
        job = self.managed(*self.start, "Fail=1", options=("--runtime-limits", "keep"))
        self.assertEqual(job.stdout, "Fail=1\n")
        self.assert_told(
            job,
            ".NET's heap reached its own ceiling, which --runtime-limits keep left at 48.0M; "
            "set DOTNET_GCHeapHardLimit to more bytes, in hexadecimal",
        )


class DuckDB(Limited):
    needs = ("g++",)
    query = (HOST, "./libduckdb.so", "query")
    line = (
        "DuckDB reached its own ceiling, which Mosaic cannot raise; "
        "SET memory_limit to more than the query needs"
    )

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        build = ["g++", "-shared", "-fPIC", support.SOURCES / "duckdb.cc", "-o", "libduckdb.so"]
        subprocess.run(build, cwd=cls.folder, check=True)

    def test_the_setting_is_named(self):
        self.assert_told(self.managed(*self.query, "Error=memory"), self.line)

    def test_another_error_is_not_blamed_on_it(self):
        self.assert_told(self.managed(*self.query, "Error=syntax"), None)

    def test_a_job_that_recovers_is_told_only_if_it_asks(self):
        script = '"$@"; "$0" summary'
        job = self.managed("sh", "-c", script, support.MOSAIC, *self.query, "Error=memory")
        self.assertEqual(job.returncode, 0)
        self.assertIn(self.line, job.stdout)
        self.assertNotIn("ceiling", job.stderr)


if __name__ == "__main__":
    support.main()
