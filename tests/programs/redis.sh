#!/bin/sh
# The snapshot of a BGSAVE must hold the data as it was at the fork, despite later writes.
set -eu

ask() {
	redis-cli -s socket "$@"
}

start() {
	redis-server --port 0 --unixsocket socket --save '' --enable-debug-command yes \
		--rdbcompression no --logfile log &
	until [ "$(ask ping 2>&1)" = PONG ]; do
		kill -0 $!
		sleep 0.1
	done
}

stop() {
	ask shutdown nosave
	wait $!
}

start
ask debug populate 6000 key 8000
before=$(ask debug digest)
# This keeps the child at work while the parent writes.
ask config set rdb-key-save-delay 50
{
	echo bgsave
	seq 0 3 5999 | sed 's/.*/setrange key:& 100 changed/'
} | ask | sort | uniq -c
until ask info persistence | grep -q rdb_bgsave_in_progress:0; do
	sleep 0.1
done
after=$(ask debug digest)
stop

start
restored=$(ask debug digest)
stop
echo "$before $after $restored"
[ "$restored" = "$before" ] && [ "$after" != "$before" ]
