test(
  'host-limits',
  executable(
    'test-limits',
    files('test_limit.c', 'test_autobudget.c', 'test_division.c'),
    dependencies: [host_dep, support_dep],
  ),
  suite: 'unit',
)

memhog = executable(
  'memhog',
  'memhog.c',
  dependencies: threads,
  override_options: 'b_sanitize=none',
)

shmhog = executable('shmhog', 'shmhog.c', dependencies: threads, override_options: 'b_sanitize=none')

foreach subject : ['budget', 'monitor', 'peers', 'room']
  test(
    'host-' + subject,
    executable(
      'test-' + subject,
      ['test_@0@.c'.format(subject), '../daemon/daemon.c'],
      dependencies: cli_fixture_dep,
    ),
    depends: [cli_programs, memhog, shmhog],
    suite: 'integration',
    timeout: 300,
  )
endforeach
