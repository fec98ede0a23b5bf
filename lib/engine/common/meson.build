common_dep = declare_dependency(
  link_with: static_library(
    'common',
    files('canary.c', 'handover.c', 'mlockall.c', 'ops.c', 'process.c', 'sharing.c', 'signal_stack.c', 'start.c'),
    dependencies: [space_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [space_dep],
)
