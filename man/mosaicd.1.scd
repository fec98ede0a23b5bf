mosaicd(1)

# NAME

mosaicd - hold one RAM budget for many jobs

# SYNOPSIS

*mosaicd* *--socket* _PATH_ [*--memory* _SIZE_] [_OPTION_...]++
*mosaicd* *--config* _FILE_ [_OPTION_...]

# DESCRIPTION

*mosaicd* holds one RAM budget that unrelated programs share. A program joins it with
*mosaic run --join* _PATH_, or with the output of *mosaic shim* in *LD_PRELOAD* and
*MOSAIC_JOIN*=_PATH_. An idle job's pages leave RAM before a busy job's do. By default the budget
follows the daemon's own memory limit, and *mosaic resize* changes it. The daemon serves only the
user who started it.

The daemon stays in the foreground, logs to stderr, and ends on SIGTERM, SIGINT or SIGHUP. It tells
systemd that it is ready once it has checked that its user's jobs will have a working engine and swap
folder. It refuses a socket that another process is listening on, and replaces a socket that nothing
is listening on.

The daemon has none of the jobs' data. If it ends or is killed, running jobs finish within the budget
as it last was, and new jobs fail to join.

# OPTIONS

*--config* _FILE_
	Read options from an INI file. Options on the command line override it.

*--http* [_ADDRESS_:]_PORT_
	Serve Prometheus metrics at /metrics, with no authentication. The default address is
	127.0.0.1. Port 0 picks a free port.

*--memory*, *--socket*, *--swap-dir*, *--swap-max*, *--engine*, *--compress*, *--toc-log*, *--tlb*, *--hash*, *--timestamps*, *--inline-calls*, *--check*
	These mean the same as for *mosaic run*; see *mosaic*(1). *--socket* is required.

# CONFIG FILE

The keys are the long options, in any letter case, and *version*, which must be 1. The heading,
*version* and quotes around a value are optional. A comment starts with *#* or *;*. A path may start
with ~, ~_USER_ or $_NAME_. An unknown key or a bad value keeps the daemon from starting, and the
message names its line.

```
[mosaicd]
version = 1
memory = 25%
socket = $XDG_RUNTIME_DIR/mosaic.sock
http = 9464
```

# SOCKET

The socket has mode 0600. A client sends one command on each connection, as one line, within 3
seconds. If the daemon refuses the command, it answers with a JSON object that has the key *error*.

*stats*
	Get the statistics as one line of JSON, as *mosaic stat --json* prints them.

*metrics*
	Get the statistics in the Prometheus text format.

*resize* _SIZE_|*auto*
	Change the budget. _SIZE_ is a whole number of bytes, or of K, M, G or T.

*join*
	Get the token with which a job attaches to the budget.

# FILES

~/.config/mosaic/mosaicd.conf
	Read by the user unit *mosaicd.service*, whose socket is $XDG_RUNTIME_DIR/mosaic.sock.

/etc/mosaic/_USER_.conf
	Read by the system unit *mosaicd@*_USER_*.service*, whose socket is
	/run/mosaic-_USER_/mosaic.sock.

# EXIT STATUS

The status is 0 after SIGTERM, SIGINT or SIGHUP, and 125 if the daemon could not start.

# SEE ALSO

*mosaic*(1)
