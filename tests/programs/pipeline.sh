#!/bin/sh
set -eu
seq 600000 |
	awk '{ rows[NR] = $1 * 7919 % 100003 " " $1 } END { for (i = 1; i <= NR; i++) print rows[i] }' |
	LC_ALL=C sort -S 200M | cut -d ' ' -f 1 | uniq -c | tac | gzip -n | gunzip | cksum
