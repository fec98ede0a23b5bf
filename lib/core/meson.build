core_sources = files('bulk.c', 'location.c', 'place.c', 'pool.c', 'table.c', 'tabulation.c')

core_dep = declare_dependency(
  link_with: static_library(
    'core',
    core_sources,
    include_directories: includes,
    dependencies: xxhash,
    gnu_symbol_visibility: 'hidden',
    pic: true,
  ),
  include_directories: includes,
)
