"""The paging benchmark. docs/performance.md describes its method."""
