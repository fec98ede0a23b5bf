#!/usr/bin/python3
"""`mosaic kernel` and `mosaic summary`, with IPython's kernel and Jupyter's client.

usage: test_notebook.py BUILD_DIR [UNITTEST-ARGUMENT...]
"""

import importlib.util
import json
import os
import re
import subprocess
import time
import unittest

import support


def mosaic(*arguments, **variables):
    return subprocess.run(
        [support.MOSAIC, *map(str, arguments)],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=support.SECONDS,
    )


def move_home(add_cleanup):
    """Makes an empty folder the home and the working folder, and returns it."""
    home = support.scratch(add_cleanup)
    add_cleanup(os.chdir, support.SOURCES)
    os.chdir(home)
    os.environ["HOME"] = str(home)
    return home


class Installing(unittest.TestCase):
    def setUp(self):
        self.home = move_home(self.addCleanup)
        self.kernels = self.home / ".local/share/jupyter/kernels"

    def make_kernel(self, folder, *argv, **more):
        folder.mkdir(parents=True)
        spec = {"argv": argv, "display_name": "Shell", "language": "sh", **more}
        (folder / "kernel.json").write_text(json.dumps(spec))
        return folder

    def installed(self, name, *arguments, **variables):
        result = mosaic("kernel", "install", *arguments, **variables)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return json.loads((self.kernels / name / "kernel.json").read_text())

    def assert_refused(self, text, *arguments):
        result = mosaic("kernel", *arguments)
        self.assertEqual(result.returncode, 125)
        self.assertIn(text, result.stderr)

    def test_the_new_kernel_keeps_all_that_the_old_one_had(self):
        kept = {"env": {"A": "b"}, "interrupt_mode": "message"}
        old = self.make_kernel(self.kernels / "sh", "sh", "{connection_file}", **kept)
        (old / "logo-32x32.png").write_text("logo")
        spec = self.installed("mosaic-sh", "--from", "sh", "-m64M", "--report", "r.json")
        options = ["--memory=64M", f"--report={self.home}/r.json"]
        command = [support.MOSAIC, "kernel", "start", *options, "--", "sh", "{connection_file}"]
        self.assertEqual(spec["argv"], command)
        self.assertEqual(spec["display_name"], "Shell under Mosaic")
        self.assertEqual({key: spec[key] for key in kept}, kept)
        self.assertEqual((self.kernels / "mosaic-sh/logo-32x32.png").read_text(), "logo")

        self.assertEqual(mosaic("kernel", "remove", "mosaic-sh").returncode, 0)
        self.assertEqual(os.listdir(self.kernels), ["sh"])
        self.assertEqual(sorted(os.listdir(old)), ["kernel.json", "logo-32x32.png"])

    def test_a_bare_python_is_that_of_the_kernels_environment(self):
        prefix = self.home / "venv"
        self.make_kernel(prefix / "share/jupyter/kernels/python3", "python", "-m", "kernel")
        (prefix / "bin").mkdir()
        (prefix / "bin/python3").symlink_to("/bin/sh")
        (prefix / "bin/jupyter").symlink_to("/bin/sh")
        spec = self.installed("mosaic-python3", "-m64M", PATH=f"{prefix}/bin")
        self.assertEqual(spec["argv"][-3:], [f"{prefix}/bin/python3", "-m", "kernel"])

    def test_installing_again_replaces_the_options(self):
        self.make_kernel(self.home / "data/kernels/sh", "sh")
        for size in "32M", "64M":
            arguments = ("--from", "sh", "--name", "Sh", "--memory", size)
            spec = self.installed("sh", *arguments, JUPYTER_PATH=f"{self.home}/data")
            self.assertEqual(spec["argv"][3:], [f"--memory={size}", "--", "sh"])

    def test_another_kernel_is_neither_replaced_nor_removed(self):
        old = self.make_kernel(self.kernels / "sh", "sh") / "kernel.json"
        before = old.read_text()
        self.assert_refused("Mosaic did not install", "install", "--from", "sh", "--name", "sh")
        self.assert_refused("Mosaic has installed no kernel at", "remove", "sh")
        self.assertEqual(old.read_text(), before)

    def test_bad_input_is_named_and_installs_nothing(self):
        good = self.make_kernel(self.home / "good", "sh")
        empty = self.make_kernel(self.home / "empty")
        static = self.make_kernel(self.home / "static", f"{support.BUILD}/tests/cli/static-subject")
        broken = self.make_kernel(self.home / "broken")
        (broken / "kernel.json").write_text("{")
        self.assert_refused("found no kernel 'missing'", "install", "--from", "missing")
        self.assert_refused("argv is not a list of strings", "install", "--from", empty)
        self.assert_refused(f"cannot use {broken}/kernel.json", "install", "--from", broken)
        self.assert_refused("statically linked", "install", "--from", static)
        self.assert_refused("'lots' is not a size", "install", "--from", good, "-m", "lots")
        self.assert_refused("unexpected argument 'python3'", "install", "python3")
        self.assert_refused("cannot be a kernel's name", "install", "--from", good, "--name", "a b")
        self.assert_refused("cannot be a kernel's name", "remove", "..")
        self.assert_refused("give the name of one kernel", "remove")
        self.assert_refused("`mosaic kernel install` or", "list")
        self.assert_refused("cannot execute the kernel /missing", "start", "--", "/missing")
        self.assertFalse(self.kernels.exists())

    def test_a_swap_folder_that_this_machine_lacks_is_a_warning(self):
        good = self.make_kernel(self.home / "good", "sh")
        result = mosaic("kernel", "install", "--from", good, "--swap-dir", "/missing")
        self.assertEqual(result.returncode, 0)
        self.assertRegex(result.stderr, "would not start on this machine: .*/missing")

    def test_a_kernel_has_its_own_budget_when_the_server_has_one_too(self):
        kernel = (support.MOSAIC, "kernel", "start", "-m", "32M", "env", "mosaic", "summary")
        self.assertIn("budget of 32.0M", mosaic("run", "-qm", "64M", *kernel).stdout)

    def test_a_container_that_shows_no_limit_is_told_outside_the_servers_log(self):
        notice = "this container shows no memory limit"
        # This machine may have a limit of its own, and then nothing may be said.
        expected = notice in mosaic("run", "true", container="test").stderr
        install = ("kernel", "install", "--from", self.make_kernel(self.home / "good", "sh"))
        self.assertEqual(notice in mosaic(*install, container="test").stderr, expected)
        self.assertNotIn(notice, mosaic(*install, "-m64M", container="test").stderr)
        summary = mosaic("kernel", "start", "-q", support.MOSAIC, "summary", container="test")
        self.assertEqual(notice in summary.stderr, expected)

    def test_summary_outside_a_job(self):
        result = mosaic("summary")
        self.assertEqual(result.returncode, 1)
        self.assertIn("not running in a job", result.stderr)


@unittest.skipUnless(importlib.util.find_spec("ipykernel"), "there is no python3-ipykernel")
class Session(unittest.TestCase):
    def open(self, *options):
        from notebook import Notebook

        self.home = move_home(self.addCleanup)
        result = mosaic("kernel", "install", "--memory", "64M", *options)
        self.assertEqual(result.returncode, 0, result.stderr)
        # The server does not have `mosaic` in its PATH.
        variables = {"HOME": str(self.home), "PATH": os.defpath, "PYDEVD_DISABLE_FILE_VALIDATION": "1"}
        self.notebook = Notebook("mosaic-python3", env=variables)
        self.addCleanup(self.notebook.close)
        self.notebook.wait_until_ready()

    def check_a_large_cell_and_its_cost(self):
        fill = "import os, zlib; rows = [os.urandom(1 << 20) for _ in range(96)]\n"
        check = "print(sums == [zlib.crc32(row) for row in rows])"
        cell = fill + "sums = [zlib.crc32(row) for row in rows]\n" + check
        self.assertRegex(self.notebook.run(cell), "(?m)^True$")
        summary = self.notebook.run("!mosaic summary")
        self.assertRegex(summary, r"needed 1\d\dM")
        self.assertRegex(summary, r"wrote \d+(\.\d)?M")
        return check

    def check_that_an_interrupt_comes_once(self):
        cell = (
            "import time\n"
            "try:\n"
            "    print('begun', flush=True); time.sleep(600)\n"
            "except KeyboardInterrupt:\n"
            "    time.sleep(0.5); print('interrupted once')"
        )
        outputs = self.notebook.begin(cell)
        self.assertIn("begun", next(outputs))
        self.notebook.manager.interrupt_kernel()
        self.assertIn("interrupted once", "".join(outputs))

    def check_that_a_restart_ends_the_job(self):
        host = json.loads(mosaic("stat", "--json", self.pid()).stdout)["host_pid"]
        self.notebook.manager.restart_kernel()
        self.notebook.wait_until_ready()
        self.assertEqual(self.notebook.run("rows"), "NameError")
        self.assertRegex(self.notebook.run("!mosaic summary"), r"needed \d\d\.\dM")
        deadline = time.monotonic() + support.SECONDS
        while mosaic("stat", host).returncode == 0:
            self.assertLess(time.monotonic(), deadline, "the old kernel's pool is still there")
            time.sleep(0.1)

    def pid(self):
        return int(self.notebook.run("import os; print(os.getpid())"))

    def test_a_large_cell_an_interrupt_and_a_restart(self):
        self.open()
        check = self.check_a_large_cell_and_its_cost()
        self.check_that_an_interrupt_comes_once()
        self.assertRegex(self.notebook.run(check), "(?m)^True$")
        self.check_that_a_restart_ends_the_job()

    def await_warning(self, cell, pattern):
        """Runs a cell that goes on until its output has `pattern`."""
        output = ""
        for text in self.notebook.begin(f"{cell}\nimport time; time.sleep({support.SECONDS})"):
            if not re.search(pattern, output) and re.search(pattern, output + text):
                self.notebook.manager.interrupt_kernel()
            output += text
        self.assertRegex(output, pattern)
        self.assertRegex(self.notebook.run("!mosaic summary"), pattern)

    def test_warnings_of_the_pager_and_of_the_host_reach_the_cell(self):
        self.open("--engine", "file", "--swap-max", "4M")
        self.await_warning("rows = [b'x' * (1 << 20) for _ in range(96)]", "pages stay in RAM")
        self.await_warning(
            "import mmap, os\n"
            "fd = os.memfd_create('unpaged'); os.ftruncate(fd, 96 << 20)\n"
            "shared = mmap.mmap(fd, 0); shared[::4096] = bytes(96 << 8)",
            "mosaic: warning: .*outside the budget",
        )


if __name__ == "__main__":
    support.main()
