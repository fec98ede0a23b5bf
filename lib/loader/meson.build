loader_dep = declare_dependency(
  link_with: static_library(
    'loader',
    files('symbols.c'),
    dependencies: os_dep,
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: os_dep,
)
