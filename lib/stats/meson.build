stats_dep = declare_dependency(
  link_with: static_library(
    'stats',
    files('advice.c', 'human.c', 'json.c', 'metrics.c', 'prometheus.c', 'stats.c', 'text.c'),
    include_directories: includes,
    dependencies: [share_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [share_dep],
)
