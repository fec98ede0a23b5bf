launch_dep = declare_dependency(
  link_with: static_library(
    'launch',
    files('audit.c', 'checks.c', 'folder.c', 'job.c', 'options.c', 'program.c', 'size.c', 'spelling.c'),
    include_directories: includes,
    dependencies: [host_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [host_dep],
)
