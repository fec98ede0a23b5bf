# These files are part of libmosaic. The handler runs them, so they allocate nothing and make no
# system calls.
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

# The rest is for `mosaic tlb`.
study_sources = files(
  'attribution.c',
  'encoder.c',
  'model/breakdown.c',
  'model/cache.c',
  'model/cpu.c',
  'model/grid.c',
  'model/key_index.c',
  'model/lru.c',
  'model/memory.c',
  'model/multicore.c',
  'model/page_cache.c',
  'model/reference.c',
  'model/walker.c',
  'native.c',
  'range_map.c',
  'replay.c',
  'study.c',
  'trace.c',
  'traced_process.c',
  'writer.c',
)

study_dep = declare_dependency(
  link_with: static_library(
    'study',
    study_sources,
    dependencies: [tlb_dep, trace_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: tlb_dep,
)
