#!/bin/sh
set -eu
cat >main.py <<'PYTHON'
import multiprocessing
import random
import zlib

blocks = []


def inherited(part):
    """Reads what the parent made, and then spoils its own copy."""
    sums = [zlib.crc32(block) for block in blocks[part::4]]
    for block in blocks[part::4]:
        block[:4] = b"gone"
    return sum(sums)


def fresh(seed):
    return zlib.crc32(random.Random(seed).randbytes(8 << 20))


if __name__ == "__main__":
    random.seed(1)
    blocks.extend(bytearray(random.randbytes(1 << 16)) for _ in range(800))
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        print(pool.map(inherited, range(4), chunksize=1))
    for method in "spawn", "forkserver":
        with multiprocessing.get_context(method).Pool(2) as pool:
            print(pool.map(fresh, range(2)))
    print(sum(map(zlib.crc32, blocks)))
PYTHON
TMPDIR=$PWD exec /usr/bin/python3 main.py
