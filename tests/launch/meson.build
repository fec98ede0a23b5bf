test(
  'launch',
  executable(
    'test-launch',
    files('test_checks.c', 'test_job.c', 'test_options.c', 'test_program.c', 'test_size.c'),
    dependencies: [launch_dep, support_dep],
  ),
  suite: 'unit',
)
