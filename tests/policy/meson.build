test(
  'policy',
  executable(
    'test_policy',
    files(
      'fixture.c',
      'test_admission.c',
      'test_age.c',
      'test_fault_readahead.c',
      'test_overflow.c',
      'test_page.c',
      'test_prefetch.c',
      'test_probation.c',
      'test_scan_readahead.c',
      'test_throttle.c',
      'test_victims.c',
    ),
    dependencies: [criterion, simulator_dep],
  ),
  suite: 'unit',
  timeout: 120,
)

test('layers', find_program('test_layers.py'), suite: 'integration', timeout: 120)

test(
  'simulator',
  find_program('test_simulator.py'),
  args: meson.project_build_root(),
  depends: [simulate_exe, pattern_exe],
  suite: 'integration',
  timeout: 600,
)
