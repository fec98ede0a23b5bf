everyday_programs = [
  executable('allocators', 'allocators.c', c_args: '-fno-builtin', dependencies: case_dep),
  executable('off_heap', 'off_heap.c', dependencies: case_dep),
  executable('off_heap-static', 'off_heap.c', dependencies: case_dep, link_args: '-static'),
  executable(
    'introspection',
    'introspection.c',
    dependencies: [case_dep, dependency('liburing')],
  ),
  shared_module('auditor', 'auditor.c'),
  shared_module('bump', 'bump.c', c_args: '-fno-builtin'),
  shared_module('counter', 'counter.c'),
  shared_module('table', 'table.c', dependencies: case_dep),
]
alias_target('everyday', everyday_programs, mosaic_exe, shim_lib)

test(
  'everyday',
  find_program('run'),
  args: meson.project_build_root(),
  depends: [everyday_programs, mosaic_exe, shim_lib],
  protocol: 'tap',
  suite: 'integration',
  is_parallel: false,
  timeout: 1200,
)
