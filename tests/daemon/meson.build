test(
  'daemon-parsers',
  executable(
    'test-parsers',
    files('test_config.c', 'test_request.c'),
    dependencies: [daemon_dep, support_dep],
  ),
  suite: 'unit',
)

foreach subject : ['service', 'jobs']
  test(
    'daemon-' + subject,
    executable(
      'test-' + subject,
      ['test_@0@.c'.format(subject), 'daemon.c'],
      dependencies: [cli_fixture_dep, host_dep],
    ),
    depends: cli_programs,
    suite: 'integration',
    timeout: 300,
  )
endforeach
