mosaic(1)

# NAME

mosaic - run an unmodified program in less RAM than it needs

# SYNOPSIS

*mosaic run* [*--memory* _SIZE_ | *--join* _SOCKET_] [_OPTION_...] [*--*] _COMMAND_...++
*mosaic resize* _SIZE_|*auto* [_PID_ | *--socket* _PATH_]++
*mosaic stat* [_PID_ | *--socket* _PATH_] [*--json* | *--prometheus*] [*--every* _SECONDS_] [*--count* _N_]++
*mosaic top* [_PID_ | *--socket* _PATH_] [*--every* _SECONDS_] [*--count* _N_]++
*mosaic summary* [*--verbose*]++
*mosaic kernel install* [*--from* _KERNEL_] [*--name* _NAME_] [_OPTION_...]++
*mosaic kernel remove* _NAME_++
*mosaic doctor* [*--engine* _NAME_] [*--swap-dir* _DIR_]++
*mosaic shim*++
*mosaic tlb* ...

# DESCRIPTION

*mosaic run* keeps the private anonymous memory of _COMMAND_ and all its descendants, such as their
heaps, within one RAM budget. It moves what does not fit to nameless files on a disk, and needs no
root and no system swap. By default the budget follows the memory limit of the container, the Slurm
job or the machine, so a job that would be killed for memory finishes.

Code, mapped files, and shared and locked memory are outside the budget. The budget is not a hard
limit: a job can exceed it for moments, and for as long as the disk is full.

*mosaic run* leaves stdin and stdout to _COMMAND_, and forwards signals to it. At the end it prints a
summary on stderr: how much memory the job needed, how much of that was in RAM, how long the job
waited for pages, and what a larger budget would have saved.

*mosaic resize* changes the budget of a running job or *mosaicd*(1). If the budget shrinks, it waits
until the memory has been given back. _PID_ is that of the *mosaic run*, of the daemon, or of any
process that is being paged. You can leave it out if you have only one job or daemon. Only the user
who started the job, and root, can resize it.

*mosaic stat* prints the statistics of one job or daemon, or of all of yours. They include the memory
needed, the time spent waiting for pages, and what larger budgets would have saved. *--every* repeats
the output until *--count* is reached. Without *--json* or *--prometheus*, it then prints one row each
time, whose columns are those of *mosaic top*.

*mosaic top* shows the main statistics and a row for each process, and leaves out the less important
figures in a small terminal. *?* shows a legend, *s* changes the order, the arrow keys scroll, and *q*
quits. When piped, it prints plain text. *mosaic top --help* prints the legend too.

*mosaic summary* prints the summary so far, and the warnings, of the job that runs it. In a notebook's
cell, type *!mosaic summary*. Outside a job it ends with status 1.

*mosaic kernel install* adds a Jupyter kernel, for you alone, that runs _KERNEL_ under Mosaic with any
options of *run*. _KERNEL_ is a name or a folder that *jupyter kernelspec list* shows, and is python3
by default. The new kernel's _NAME_ is mosaic-_KERNEL_ by default. Jupyter starts it by *mosaic kernel
start*. *mosaic kernel remove* removes a kernel that Mosaic has installed.

*mosaic doctor* checks the machine by paging a small program. It names the engine, the swap folder
and the memory limit, and prints the fix for each check that fails. With *--engine*, it says what that
engine needs in order to run.

*mosaic shim* prints the path of the shim, the library that does the paging, for use in
*LD_PRELOAD*. See ENVIRONMENT.

For *mosaic tlb*, see *mosaic-tlb*(1).

# OPTIONS OF RUN

Options go before _COMMAND_. You can shorten or combine them, as in *--mem 64M* or *-qm64M*. A _SIZE_
is in powers of 1024. You can write 512M, 512m, 512MiB, "512 MB", 1.5G, a number of bytes, or a
percentage of the memory limit, such as 25%.

*-m*, *--memory* _SIZE_|*auto*
	The budget, which must be at least 8M. The default, auto, is the memory limit less a margin
	and less what other processes use. It is adjusted as those change. Your runs under one cgroup
	or Slurm allocation share that limit. In a container that shows no limit, give a size.

*--join* _SOCKET_
	Share the budget and settings of a *mosaicd*(1). If the daemon is still starting, the job
	waits for up to 3 seconds.

*--swap-dir* _DIR_
	The folder for swap files, which must be writable and on a disk. The default is the first of
	these that is local and has 1G free: $TMPDIR, /var/tmp, /tmp, $SCRATCH, /scratch,
	$XDG_CACHE_HOME, $HOME and the working folder.

*--swap-max* _SIZE_
	The most disk space to use. Beyond that, pages stay in RAM, with a warning.

*--engine* *auto*|*userfaultfd*|*file*
	How to page. With auto, the default, each process takes the userfaultfd engine if it can, and
	otherwise the file engine, which needs no privilege. If you name an engine that cannot run,
	the job does not start.

*--compress* *auto*|*off*|*lz4*|*zstd*
	Compress pages in RAM before they go to disk. The default, auto, compresses when that saves
	time. The file engine never compresses.

*--runtime-limits* *raise*|*keep*
	Java, Node and .NET give their heaps a ceiling that follows from the memory limit. With raise,
	the default, Mosaic raises that to four times the limit, unless you have set it. If a job
	fails at such a ceiling, or at DuckDB's, the summary names the setting to change.

*--report* _FILE_
	When the job ends, write its statistics to _FILE_ in the format of *mosaic stat --json*. If
	_FILE_ is -, write them to stdout.

*--socket* _PATH_
	Answer the commands of *mosaicd*(1) on this Unix socket.

*-q*, *--quiet*
	Print no summary and no advice. Warnings still appear.

*-v*, *--verbose*
	Add to the summary the estimates for several larger budgets, and counts of faults, evictions
	and conflicts.

## For research and debugging

*--tlb*
	Estimate conventional and mosaic TLB misses from a sample of accesses.

*--toc-log* _FILE_
	Log every change of a mosaic page's table of contents, for *mosaic tlb --trace*.

*--hash* *striped*|*xxhash*|*tabulation*
	The hash that decides which frames a page may use. The default is striped.

*--timestamps* *adaptive*|*paper*
	With adaptive, the default, the pages of a loop that is larger than the budget leave RAM
	first. With paper, pages leave in the least-recently-used order of the Mosaic Pages paper.

*--inline-calls* *heed*|*ignore*
	The file engine cannot follow *madvise*(2) and *mremap*(2) by inline assembly. With heed, the
	default, a process whose code makes such a call stays in RAM, with a warning. Use ignore only if that
	code touches only memory that it has also mapped by inline assembly. Otherwise the program may
	read wrong bytes.

*--check*
	Verify Mosaic's internal invariants as the job runs. This is slow.

# ENVIRONMENT

Each option of *run* is also a variable, such as *MOSAIC_MEMORY* or *MOSAIC_SWAP_DIR*. An option on
the command line overrides its variable. Any other variable that starts with MOSAIC\_ is ignored,
unless it looks like a misspelling of one of these, which is an error. The variables also work
without *run*, if you preload the shim:

```
shim=$(mosaic shim) && LD_PRELOAD=$shim MOSAIC_MEMORY=2G ./job
```

Mosaic sets *MOSAIC_POOL*, *MOSAIC_JOB* and *MOSAIC_JOB_REPORT* for its own use.

# EXIT STATUS

*run* ends with the exit status of _COMMAND_, or by the signal that ended it. The status is 125 if
Mosaic itself failed, 126 if _COMMAND_ cannot be executed, and 127 if it was not found.

*stat*, *top* and *resize* end with 1 if they cannot read or resize the job. *doctor* ends with 1 if a
check failed. All four end with 125 for wrong arguments.

# REQUIREMENTS

Mosaic needs Linux 4.18 or later on x86-64 or arm64, with pages of 4 KiB, and a folder on a disk. _COMMAND_ must be dynamically
linked with glibc, and must not be setuid.

The userfaultfd engine also needs Linux 6.8 or later, and either access to /dev/userfaultfd or the
sysctl vm.unprivileged_userfaultfd=1. Mosaic's udev rule gives the group *mosaic* that access.

# SEE ALSO

*mosaicd*(1), *mosaic-tlb*(1), *userfaultfd*(2)
