# The parts of the pager that can be tested alone.
foreach subject : ['bitmap', 'curve', 'gaps', 'move', 'ranges', 'search_' + arch, 'spin', 'stream']
  test(
    'pager-' + subject,
    executable(
      'test_' + subject,
      'test_' + subject + '.c',
      dependencies: [support_dep, stats_dep, uffd_dep, file_engine_dep, cc.find_library('m')],
    ),
    suite: 'unit',
    timeout: 120,
  )
endforeach
