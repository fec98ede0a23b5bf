# Linked with the shared library, so that its exports are tested too.
foreach subject : ['hash', 'model', 'pool', 'race', 'table']
  test(
    'core-' + subject,
    executable(
      'test_' + subject,
      ['test_' + subject + '.c', 'fixture.c'],
      dependencies: [criterion, libmosaic_dep, threads],
    ),
    suite: 'unit',
    timeout: 120,
  )
endforeach
