engine_dep = declare_dependency(
  link_with: static_library(
    'engine',
    files('calls.c', 'dormant.c', 'engine.c'),
    dependencies: [pager_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [pager_dep],
)
