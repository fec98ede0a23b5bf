"""What the tests of this folder share. Each takes the build folder as its first argument."""

import os
import sys
import tempfile
import unittest
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
BUILD = Path(sys.argv.pop(1)).resolve()
MOSAIC = str(BUILD / "cli/mosaic")
SECONDS = 120

# A setting of whoever runs the tests must not reach Mosaic, a runtime or Jupyter.
PREFIXES = ("MOSAIC_", "SLURM_", "JAVA_", "_JAVA_", "JDK_", "NODE_", "DOTNET_", "JUPYTER_", "XDG_")
for variable in [name for name in os.environ if name.startswith(PREFIXES)]:
    del os.environ[variable]


def scratch(add_cleanup):
    folder = tempfile.TemporaryDirectory(dir=os.environ.get("TEST_SCRATCH", "/var/tmp"))
    add_cleanup(folder.cleanup)
    return Path(folder.name)


def main():
    """Runs the tests, and ends with meson's status for a skip if none could run."""
    result = unittest.main(exit=False, verbosity=2).result
    sys.exit(1 if not result.wasSuccessful() else 0 if result.testsRun else 77)
