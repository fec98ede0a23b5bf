#!/bin/sh
set -eu
# Most matches are near. On varied text xz probes all of its memory at random, for minutes.
seq 400 | awk '{ for (i = 0; i < 600; i++) print "line", $1, "comes yet again" }' >text
xz -9 -T1 <text >text.xz
xz -d <text.xz | cmp - text
cksum <text.xz
