# The part of libmosaic. The handler thread runs it, so it allocates nothing and makes no calls.
tlb_sources = files('tlb.c', 'toclog.c')

tlb_dep = declare_dependency(
  link_with: static_library(
    'tlb',
    tlb_sources,
    include_directories: includes,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
  dependencies: core_dep,
)
