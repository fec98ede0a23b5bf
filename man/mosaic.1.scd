mosaic(1)

# NAME

mosaic - run an unmodified program in less RAM than it needs

# SYNOPSIS

*mosaic run* *--memory* _SIZE_ [_OPTION_...] *--* _COMMAND_...++
*mosaic run* *--join* _SOCKET_ [_OPTION_...] *--* _COMMAND_...++
*mosaic stat* [_PID_ | *--socket* _PATH_] [*--json* | *--prometheus*] [*--every* _SECONDS_] [*--count* _N_]++
*mosaic top* [_PID_ | *--socket* _PATH_] [*--every* _SECONDS_] [*--count* _N_]++
*mosaic doctor* [*--swap-dir* _DIR_]++
*mosaic tlb* ...

# DESCRIPTION

*mosaic run* keeps the private anonymous memory of _COMMAND_ and all its children within one RAM
budget, and pages the rest to nameless files. It needs no system swap. It leaves stdin and stdout
alone, passes signals on, and closes with a summary on stderr.

*mosaic stat* prints the statistics of the pool that _PID_ hosts or belongs to, of the pool at a
socket, or of all your pools. *--every* repeats, as rows unless a format is given.

*mosaic top* shows pools and their processes. *q* quits, *s* changes the order, and the arrows
scroll. When piped it prints plain text.

*mosaic doctor* tries all that a job needs, and prints the fix for each failure.

For *mosaic tlb*, see *mosaic-tlb*(1).

# OPTIONS OF RUN

A _SIZE_ is in base 1024: 512M, 512m, 512MiB, "512 MB", 1.5G, a number of bytes, or 25% of RAM (of
the cgroup's limit, if that is lower).

*-m*, *--memory* _SIZE_
	The budget. At least 8M.

*--join* _SOCKET_
	Share the budget and settings of a running *mosaicd*(1).

*--swap-dir* _DIR_
	A writable folder on a disk. The default is /var/tmp.

*--swap-max* _SIZE_
	The most swap to use. Beyond it, pages stay in RAM and are counted as overflow.

*--engine* *auto*|*userfaultfd*|*file*
	How to page. The default takes userfaultfd where it works.

*--compress* *auto*|*off*|*lz4*|*zstd*
	Compress pages in RAM before they go to disk.

*--socket* _PATH_
	Answer the commands of *mosaicd*(1) on this Unix socket.

*--report* _FILE_
	At exit, write the JSON object of *mosaic stat --json*.

*--toc-log* _FILE_
	Log every change of a ToC, for *mosaic tlb --trace*.

*--tlb*
	Estimate conventional and mosaic TLB misses from a sample of accesses.

*--hash* *striped*|*xxhash*|*tabulation*
	How pages map to buckets. The default is striped.

*--timestamps* *adaptive*|*paper*
	The default, adaptive, ages the pages of a loop that is larger than the pool early.

*--check*
	Verify the pager's invariants as it runs. Slow.

*-q*, *--quiet*
	Print no summary.

# ENVIRONMENT

Each option of *run* is also a variable, such as *MOSAIC_MEMORY* or *MOSAIC_SWAP_DIR*. Flags win. An
unknown variable that starts with MOSAIC\_ is an error. The variables also work without the command:

```
LD_PRELOAD=LIBDIR/libmosaic-preload.so MOSAIC_MEMORY=64M sort big.txt
```

Mosaic sets *MOSAIC_POOL*, *MOSAIC_JOB* and *MOSAIC_JOB_REPORT* for its own use.

# EXIT STATUS

*run* ends as _COMMAND_ did, by the same signal if need be. Its own failure is 125; a _COMMAND_ that
cannot be executed is 126, and one that is not found 127.

*stat* and *top* give 1 if the pool cannot be read, *doctor* gives 1 if a check failed, and all three
give 125 for wrong arguments.

# REQUIREMENTS

Linux 6.8 or later on x86-64, and a _COMMAND_ that is dynamically linked with glibc and not setuid.
The user needs access to /dev/userfaultfd, which Mosaic's udev rule gives to the group *mosaic*, or
the sysctl vm.unprivileged_userfaultfd=1.

# SEE ALSO

*mosaicd*(1), *mosaic-tlb*(1), *userfaultfd*(2)
