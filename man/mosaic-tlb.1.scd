mosaic-tlb(1)

# NAME

mosaic-tlb - count a program's TLB misses with conventional, mosaic and huge pages

# SYNOPSIS

*mosaic tlb* [_OPTION_...] *--* _COMMAND_...++
*mosaic tlb* [_OPTION_...] *--trace* _FILE_

# DESCRIPTION

Runs an unmodified _COMMAND_ and its children under Valgrind, or reads a trace, and feeds
every data access to a grid of modelled TLBs: conventional, mosaic at each arity, and 2 MiB pages,
each at every associativity. It prints the misses, and the share of the conventional TLB's misses that
each of the others saves.

With a _COMMAND_, standard input and output stay the command's and the table goes to standard
error. Signals are passed on; if one ends the command, the counts so far are given.

# OPTIONS

A _LIST_ is separated by commas.

*--entries* _LIST_
	Entries in each TLB, from 1 to 1048576. The default is 1024. Several sizes make a sweep:
	all are counted in one pass, at a single associativity, which is 8 by default.

*--ways* _LIST_
	Associativities: divisors of the entries, *direct* or *full*. The default is those of
	1,2,4,8,full that divide the entries.

*--arity* _LIST_
	Pages in a mosaic page: powers of two up to 64. The default is 4,8,16,32,64. The
	conventional and the 2 MiB TLB are always counted.

*--l1* _ENTRIES_
	Put a fully associative first level of the same design before each TLB. Implies *--cost*.

*--tlb-per* *thread*|*process*
	Give each thread, or each process, TLBs of its own. An unmapping reaches the TLBs of every
	thread. By default each process of a command has its own, and another tool's trace counts
	as one process.

*--huge-share* _LIST_
	For each percentage, add a TLB in which that share of the 2 MiB regions are huge pages and
	the rest are small pages. The table says from which share on this rival has fewer misses
	than each arity.

*--coalesce* _PAGES_, *--contiguity* _LIST_
	For each percentage in _LIST_, add a coalescing TLB, whose entry covers an aligned block of
	_PAGES_ pages if their frames are consecutive, as they are in that share of the blocks.
	Either option adds this rival. The defaults are 8 pages, and 0,25,50,75,100 percent.

*--cost*
	Also give misses per thousand instructions, and the page-table entries that walks read.

*--by* *function*|*mapping*|*thread*
	Also give the misses of each function, mapping or thread, and what mosaic pages save there.
	These are for 8 ways, or for the highest associativity if *--ways* does not include 8.

*--skip* _ACCESSES_
	Leave this many accesses at the start out of the counts; they only warm the TLBs up. The
	number may have commas, or end in *k*, *M* or *G* for powers of 1000.

*--shared* *conventional*|*location*
	How mosaic TLBs hold the pages of files and of shared memory: in a conventional entry each,
	or in mosaic entries placed by location ID. By default they count as private pages.

*--trace* _FILE_
	Read a list of addresses; the text of Valgrind's Lackey, Pin's pinatrace, DynamoRIO's
	memtrace, gem5, Ramulator, Dinero, *perf mem -D report* or *perf script*; a CSV or TSV table;
	drmemtrace's or ChampSim's records; a file from *--save*; or a log from *mosaic run --toc-log*. It may be compressed
	with gzip, xz or zstd. *-* is standard input. Instruction fetches are left out. The table
	says how the trace was read, and any guess is named on standard error. A guess that the
	data do not support is an error.

*--format* _NAME_
	Override what was detected: *lackey*, *pin*, *dynamorio*, *din*, *perf*, *gem5*,
	*ramulator*, *csv*, *tsv*, *champsim* or *cloudsuite*; the base, *hex* or *decimal*; or one of each, as *csv,decimal*.

*--column* _NAME_|_N_
	A table's column of addresses, by its name or its number from 1.

*--json* _FILE_
	Write the counts as JSON. Arity 1 is the conventional TLB. *-* is standard output.

*--plot* _FILE_
	Draw the counts in a .png, .svg or .pdf file: over the entries of a sweep, over the
	rivals' shares, or else by associativity. Needs *gnuplot*(1).

*--save* _FILE_
	Keep the accesses, so that *--trace* can count them for other TLBs. With *--shared*, keep
	the mappings too. With *--tlb-per*, *--cost*, *--l1* or *--by*, keep threads, instructions
	and the names of mappings; with *--by function*, functions as well.

*--writes*
	Mark the writes in the file of *--save*, for studies of paging.

*--check*
	Also run TLBs that hold real CPFNs, decode every hit to its frame, and fail unless the counts
	are the same. Much slower. It does not check the TLBs of *--huge-share* or *--coalesce*,
	and cannot be used with *--l1*.

*-q*, *--quiet*
	Print neither the table nor progress.

# FILES

Outputs are opened first, so that a bad path fails at once. If the counting fails, or a signal ends
the reading of a trace, new files are removed and old ones keep their contents. If one output
cannot be written, the others still are. If that failure leaves the counts in neither the table nor
the JSON, the table goes to standard error even with *--quiet*.

# EXIT STATUS

That of _COMMAND_, or 128 plus the signal that ended it; 0 for a trace. 125 if *mosaic tlb* itself
failed, 126 if _COMMAND_ cannot be executed, and 127 if it is not found.

# EXAMPLES

```
mosaic tlb --plot sort.png -- sort -o /dev/null big.txt
mosaic tlb --entries 1536 --ways 12 --arity 4,8 -- ./a.out
mosaic tlb --tlb-per thread --l1 64 --by function -- ./a.out
mosaic tlb --ways 8 --huge-share 0,50,90,100 --coalesce 8 --plot rivals.png -- ./a.out
mosaic tlb --entries 64,256,1024,4096 --skip 20M --plot sizes.png -- ./a.out
mosaic tlb --trace pinatrace.out.zst --json -
perf script -F +addr | mosaic tlb --trace -
```

# SEE ALSO

*mosaic*(1), *valgrind*(1)
