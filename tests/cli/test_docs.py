#!/usr/bin/python3
"""The examples of the README and the guides run, and links lead somewhere.

Each ```sh block runs by itself under `bash -euo pipefail`, with the build's commands in PATH, in a
folder that has ./job, big.txt, a Makefile and examples/. It must end with status 0. What it leaves
in the background is ended. A block after a line `<!-- not run: REASON -->` has only its options
checked.

usage: test_docs.py BUILD_DIR [UNITTEST-ARGUMENT...]
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(sys.argv.pop(1)).resolve()
GUIDES = ["README.md", "docs/usage.md", "docs/daemon.md", "docs/recipes.md"]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n)?```sh\n(.*?)^```", re.M | re.S)
INVOCATION = re.compile(r"\b(mosaicd|mosaic (?:run|stat|top|doctor|tlb|resize|kernel))((?: [^\n#|;&]*)?)")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("MOSAIC_")}
ENVIRONMENT["PATH"] = f"{BUILD}/cli:{BUILD}/daemon:{os.environ['PATH']}"


def furnish(folder):
    job = folder / "job"
    job.write_text(f"#!/bin/sh\nexec '{BUILD}/tests/cli/subject' hold 48 </dev/null\n")
    job.chmod(0o755)
    (folder / "big.txt").write_text("".join(f"{n * 7919 % 100003}\n" for n in range(100003)))
    (folder / "Makefile").write_text("all: a b\na b:\n\t./job\n")
    (folder / "examples").symlink_to(SOURCE / "examples")


def run_block(script):
    """Returns the status and the output."""
    scratch = os.environ.get("TEST_SCRATCH", "/var/tmp")
    with tempfile.TemporaryDirectory(dir=scratch) as folder, tempfile.TemporaryFile() as log:
        furnish(Path(folder))
        shell = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=folder,
            env=ENVIRONMENT | {"HOME": folder, "XDG_RUNTIME_DIR": folder, "JUPYTER_DATA_DIR": folder},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        with contextlib.suppress(subprocess.TimeoutExpired):
            shell.wait(timeout=120)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        status = shell.wait()
        log.seek(0)
        return status, log.read().decode(errors="replace")


def anchors(page):
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def dead_links(pages):
    for page in pages:
        for path, anchor in re.findall(r"\]\((?![a-z]+:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield f"{page}: {path}#{anchor}"


def source_pages():
    return [SOURCE / "README.md", *SOURCE.glob("docs/*.md"), *SOURCE.glob("examples/**/*.md")]


class Docs(unittest.TestCase):
    def test_examples_run(self):
        for guide in GUIDES:
            blocks = BLOCK.findall((SOURCE / guide).read_text())
            scripts = [script for excuse, script in blocks if not excuse]
            self.assertTrue(scripts, f"{guide} has no example that runs")
            for script in scripts:
                with self.subTest(guide=guide, script=script):
                    status, output = run_block(script)
                    self.assertEqual(status, 0, output)
                    self.assertNotRegex(output, "cannot be preloaded|had no budget")

    def test_options_in_examples_exist(self):
        texts = [block for page in source_pages() for _, block in BLOCK.findall(page.read_text())]
        uses = INVOCATION.findall("\n".join(texts))
        self.assertTrue(uses)
        for command, arguments in uses:
            manual = subprocess.check_output([*command.split(), "--help"], env=ENVIRONMENT, text=True)
            for option in re.findall(r" (--[a-z-]+)", arguments.split(" -- ")[0]):
                self.assertRegex(manual, option + r"(?![\w-])", command + arguments)

    def test_links_hold(self):
        self.assertEqual(list(dead_links(source_pages())), [])

    def test_links_hold_once_installed(self):
        with tempfile.TemporaryDirectory() as prefix:
            command = [SOURCE / "packaging/install-docs", SOURCE, "doc"]
            subprocess.run(command, env=ENVIRONMENT | {"MESON_INSTALL_PREFIX": prefix}, check=True)
            pages = list(Path(prefix).rglob("*.md"))
            self.assertEqual(len(pages), len(source_pages()))
            self.assertEqual(list(dead_links(pages)), [])
            self.assertIn("](usage.md", Path(prefix, "doc/README.md").read_text())


if __name__ == "__main__":
    unittest.main()
