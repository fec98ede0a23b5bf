"""The paging benchmark. docs/benchmarks.md describes its method."""
