policy_dep = declare_dependency(
  link_with: static_library(
    'policy',
    files(
      'admission.c',
      'age.c',
      'drop_behind.c',
      'fault_readahead.c',
      'overflow.c',
      'prefetch.c',
      'probation.c',
      'scan_readahead.c',
      'spin.c',
      'stream.c',
      'throttle.c',
      'victims.c',
    ),
    dependencies: [space_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [space_dep],
)
