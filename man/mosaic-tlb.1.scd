mosaic-tlb(1)

# NAME

mosaic-tlb - count a program's TLB misses with conventional, mosaic and huge pages

# SYNOPSIS

*mosaic tlb* [_OPTION_...] *--* _COMMAND_...++
*mosaic tlb* [_OPTION_...] *--trace* _FILE_

# DESCRIPTION

Runs an unmodified x86-64 _COMMAND_ and its children under Valgrind, or reads a trace, and feeds
every data access to a grid of modelled TLBs: conventional, mosaic at each arity, and 2 MiB pages,
each at every associativity. It prints the misses, and the share of the conventional TLB's that
each other saves.

With a _COMMAND_, standard input and output stay the command's and the table goes to standard
error. Signals are passed on; if one ends the command, the counts so far are given.

# OPTIONS

A _LIST_ is separated by commas.

*--entries* _N_
	Entries in each TLB, from 1 to 1048576. The default is 1024.

*--ways* _LIST_
	Associativities: divisors of the entries, *direct* or *full*. The default is those of
	1,2,4,8,full that divide the entries.

*--arity* _LIST_
	Pages in a mosaic page: powers of two up to 64. The default is 4,8,16,32,64. The
	conventional and the 2 MiB TLB are always counted.

*--trace* _FILE_
	Read hexadecimal addresses, one a line; the output of Valgrind's Lackey; a file from
	*--save*; or a log from *mosaic run --toc-log*. The format is recognised. *-* is standard
	input.

*--json* _FILE_
	Write the counts as JSON. Arity 1 is the conventional TLB. *-* is standard output.

*--plot* _FILE_
	Draw the counts in a .png, .svg or .pdf file. Needs *gnuplot*(1).

*--save* _FILE_
	Keep the accesses, so that *--trace* can count them for other TLBs.

*--check*
	Also run TLBs that hold real CPFNs, decode every hit to its frame, and fail unless the counts
	are the same. Much slower.

*-q*, *--quiet*
	Print neither the table nor progress.

# FILES

Outputs are opened first, so that a bad path fails at once. If the counting fails, or a signal ends
the reading of a trace, new files are removed and old ones keep their contents. An output that
cannot be written takes no other with it, and if the counts reach neither the table nor the JSON,
the table goes to standard error even with *--quiet*.

# EXIT STATUS

That of _COMMAND_, or 128 plus the signal that ended it; 0 for a trace. 125 if *mosaic tlb* itself
failed, 126 if _COMMAND_ cannot be executed, and 127 if it is not found.

# EXAMPLES

```
mosaic tlb --plot sort.png -- sort -o /dev/null big.txt
mosaic tlb --entries 1536 --ways 12 --arity 4,8 -- ./a.out
zstd -dc addresses.zst | mosaic tlb --trace - --json -
```

# SEE ALSO

*mosaic*(1), *valgrind*(1)
