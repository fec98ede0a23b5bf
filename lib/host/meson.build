host_dep = declare_dependency(
  link_with: static_library(
    'host',
    files('client.c', 'detach.c', 'endpoint.c', 'host.c', 'problem.c', 'report.c', 'request.c', 'server.c'),
    include_directories: includes,
    dependencies: [stats_dep, tlb_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [stats_dep, tlb_dep],
)
