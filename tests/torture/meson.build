torture_exe = executable(
  'torture',
  files('arena.c', 'failure.c', 'main.c', 'steps.c'),
  dependencies: case_dep,
)
