#!/bin/sh
exec /usr/bin/python3 - <<'PYTHON'
import gc
import hashlib

gc.disable()  # each automatic collection would read the whole heap again
rows = [(i, str(i * i) * 20, [i % 7] * 8) for i in range(100_000)]
for row in rows[::3]:
    row[2].append(len(row[1]))
del rows[::5]
digest = hashlib.sha256()
for row in reversed(rows):
    digest.update(repr(row).encode())
print(len(rows), digest.hexdigest())
PYTHON
