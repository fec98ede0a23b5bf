#!/usr/bin/python3
"""scripts/check-layers must pass a sound tree, and name each way of spoiling one."""

import subprocess
import tempfile
import unittest
from pathlib import Path

CHECK = Path(__file__).resolve().parents[2] / "scripts/check-layers"
SOUND = {
    "lib/os/sys.h": "",
    "lib/space/space.h": '#include "os/sys.h"\n',
    "lib/policy/age.h": '#include "space/space.h"\n#include <stdint.h>\n// os_now_ns() is_time(\n',
    "lib/host/host.h": '#include "stats/stats.h"\n',
    "lib/stats/stats.h": 'extern char end[] __asm__("_end"); // no __x86_64__\n',
    "lib/arch/arch.h": '#ifdef __x86_64__\n__asm__("nop");\n#endif\n',
}
SPOILED = [
    ("lib/space/up.c", '#include "policy/age.h"\n', "layer above"),
    ("lib/space/up.c", '#include "../policy/age.h"\n', "layer above"),
    ("lib/os/deep/up.c", "# include <space/space.h>\n", "layer above"),
    ("lib/stats/back.c", '#include "host/host.h"\n', "in a circle"),
    ("lib/policy/age.c", "int f(void) { return os_now_ns(); }\n", "calls os_now_ns"),
    ("lib/policy/age.c", "int f(void) { return clock_gettime(0, 0); }\n", "calls clock_gettime"),
    ("lib/policy/age.c", '#include "os/sys.h"\n', "includes os/sys.h"),
    ("lib/policy/age.c", "#include <unistd.h>\n", "includes unistd.h"),
    ("lib/new/new.c", "", "in no layer"),
    ("lib/os/sys.c", 'void f(void) { __asm__("nop"); }\n', "inline assembly"),
    ("lib/os/sys.c", 'register long r __asm__("r10");\n', "inline assembly"),
    ("tests/a.c", '#define WAIT() asm volatile("pause")\n', "inline assembly"),
    ("cli/a.c", "#include <immintrin.h>\n", "an intrinsic"),
    ("bench/a.c", "#if defined(__aarch64__)\n#endif\n", "a processor's macro"),
    ("lib/os/sys.c", "long f(long *r) { return r[REG_RIP]; }\n", "a register's name"),
]


def check(files):
    with tempfile.TemporaryDirectory() as root:
        for name, text in files.items():
            Path(root, name).parent.mkdir(parents=True, exist_ok=True)
            Path(root, name).write_text(text)
        return subprocess.run([CHECK, root], capture_output=True, text=True)


class Layers(unittest.TestCase):
    def test_a_sound_tree_passes(self):
        result = check(SOUND)
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_each_fault_is_named(self):
        for name, text, message in SPOILED:
            with self.subTest(text or name):
                result = check(SOUND | {name: text})
                self.assertEqual(result.returncode, 1)
                self.assertIn(message, result.stderr)


if __name__ == "__main__":
    unittest.main()
