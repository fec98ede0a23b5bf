heap_subject = executable(
  'subject',
  'subject.c',
  c_args: '-fno-builtin',
  dependencies: case_dep,
  build_rpath: '$ORIGIN',
)
heap_programs = [heap_subject, shared_module('array', 'array.c', dependencies: case_dep)]

test(
  'heap',
  executable('test_heap', 'test_heap.c', dependencies: job_dep),
  depends: [heap_programs, everyday_programs, mosaic_exe, shim_lib],
  suite: 'integration',
  is_parallel: false,
  timeout: 600,
)

test(
  'heap-parts',
  executable(
    'test_parts',
    files(
      '../../lib/heap/abort.c',
      '../../lib/heap/addrmap.c',
      '../../lib/heap/hooks.c',
      'test_parts.c',
    ),
    dependencies: [criterion, loader_dep, cc.find_library('m')],
  ),
  suite: 'unit',
)
