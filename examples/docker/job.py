"""Stands in for your program: fills MIB of memory, and checks it. usage: job.py MIB"""

import hashlib
import os
import sys

blocks = [os.urandom(1 << 20) for _ in range(int(sys.argv[1]))]
sums = [hashlib.sha256(block).digest() for block in blocks]
if sums != [hashlib.sha256(block).digest() for block in blocks]:
    sys.exit("The memory has changed.")
print(f"Held {len(blocks)} MiB.")
