#!/usr/bin/python3
"""Runs cells in a Jupyter kernel, through the client library that Jupyter's own server uses.

usage: notebook.py KERNEL CELL...    prints each cell's output; the status is 1 if the kernel dies
       notebook.py --list-files      lists what a guest needs in order to run this
"""

import importlib
import queue
import sys
import sysconfig
import time
from pathlib import Path

from jupyter_client.manager import KernelManager

SECONDS = 600


class KernelDied(Exception):
    pass


class Notebook:
    def __init__(self, kernel, **arguments):
        """`arguments` are those of subprocess.Popen, for the kernel's process."""
        self.manager = KernelManager(kernel_name=kernel, transport="ipc", ip=f"{kernel}-socket")
        self.manager.start_kernel(**arguments)
        self.client = self.manager.client()
        self.client.start_channels()

    def wait_until_ready(self):
        self.client.wait_for_ready(SECONDS)

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)

    def outputs(self, request):
        """Yields the text of each output of the cell that `request` began, until the cell ends."""
        deadline = time.monotonic() + SECONDS
        while time.monotonic() < deadline:
            try:
                message = self.client.get_iopub_msg(timeout=1)
            except queue.Empty:
                if not self.manager.is_alive():
                    raise KernelDied from None
                continue
            content = message["content"]
            if message["parent_header"].get("msg_id") != request:
                continue
            if content.get("execution_state") == "idle":
                return
            if text := content.get("text") or content.get("ename"):
                yield text
        raise TimeoutError

    def begin(self, cell):
        return self.outputs(self.client.execute(cell, stop_on_error=False))

    def run(self, cell):
        return "".join(self.begin(cell))


def list_files():
    """Yields the standard library, a kernel's other modules, and the kernel's specification."""
    for name in "ipykernel.kernelapp", "ipykernel_launcher", "nest_asyncio", "pexpect":
        importlib.import_module(name)

    yield sysconfig.get_path("stdlib")
    yield "/usr/share/jupyter/kernels/python3"
    packages = Path("/usr/lib/python3/dist-packages")
    for module in list(sys.modules.values()):
        path = Path(getattr(module, "__file__", None) or "/")
        if path.is_relative_to(packages):
            yield packages / path.relative_to(packages).parts[0]
    # The client finds its way of starting kernels among its own entry points.
    yield from packages.glob("jupyter_client-*")


def main():
    if sys.argv[1] == "--list-files":
        print(*sorted(set(map(str, list_files()))), sep="\n")
        return
    notebook = Notebook(sys.argv[1])
    try:
        notebook.wait_until_ready()
        for cell in sys.argv[2:]:
            print(notebook.run(cell), end="", flush=True)
    except KernelDied:
        sys.exit("the kernel died")
    finally:
        notebook.close()


if __name__ == "__main__":
    main()
