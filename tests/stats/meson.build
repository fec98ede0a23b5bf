test(
  'stats',
  executable(
    'test-stats',
    files('test_stats.c', 'test_text.c'),
    dependencies: [stats_dep, support_dep],
  ),
  suite: 'unit',
)
