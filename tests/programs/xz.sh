#!/bin/sh
set -eu
# Few distinct words, so that the 64 MiB of hash table are touched sparsely and the tree densely.
seq 60000 | sed 's/.*/& and again & and again & and again & and once more and once more/' >text
xz -9 -T1 <text >text.xz
xz -d <text.xz | cmp - text
cksum <text.xz
