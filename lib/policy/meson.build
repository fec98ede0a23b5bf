policy_dep = declare_dependency(
  link_with: static_library(
    'policy',
    files(
      'age.c',
      'fault_readahead.c',
      'prefetch.c',
      'overflow.c',
      'admission.c',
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
