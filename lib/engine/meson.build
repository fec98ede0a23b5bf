engine_dep = declare_dependency(
  link_with: static_library(
    'engine',
    files('calls.c', 'dormant.c', 'engine.c'),
    dependencies: [file_engine_dep, uffd_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [file_engine_dep, uffd_dep],
)
