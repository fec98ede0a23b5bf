#!/bin/sh
set -eu
seq 1000000 | rev >lines
LC_ALL=C sort -S 1G --parallel=2 lines | cksum
