"""One buffer that grows to 256 MiB, of bytes that do not compress."""

import os
import zlib

data, block = bytearray(), os.urandom(1 << 20)
for _ in range(256):
    data += block
print(len(data), zlib.adler32(data[-len(block) :]) == zlib.adler32(block))
