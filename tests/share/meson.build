test(
  'share',
  executable(
    'test-share',
    files('test_account.c', 'test_budget.c'),
    dependencies: [share_dep, support_dep],
  ),
  suite: 'unit',
)
