test(
  'paging-benchmark',
  find_program('test_paging.py'),
  env: {'PYTHONPATH': meson.project_source_root() / 'bench', 'PYTHONDONTWRITEBYTECODE': '1'},
  suite: 'unit',
  timeout: 60,
)
