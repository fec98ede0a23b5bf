observe_dep = declare_dependency(
  link_with: static_library(
    'observe',
    files('curve.c', 'feed.c', 'gaps.c', 'log.c', 'sample.c'),
    dependencies: [policy_dep, tlb_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [policy_dep, tlb_dep],
)
