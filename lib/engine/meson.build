engine_dep = declare_dependency(
  link_with: static_library(
    'engine',
    files('calls.c', 'dormant.c', 'engine.c'),
    dependencies: [uffd_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [uffd_dep],
)
