space_dep = declare_dependency(
  link_with: static_library(
    'space',
    files('ranges.c'),
    dependencies: [share_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [share_dep],
)
