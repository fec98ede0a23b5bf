test(
  'formats',
  executable('test-formats', 'test_formats.c', dependencies: support_dep),
  depends: cli_programs,
  suite: 'integration',
  timeout: 120,
)
