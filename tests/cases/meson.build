case_dep = declare_dependency(
  link_with: static_library(
    'case',
    files('calls.c', 'case.c', 'data.c', 'main.c'), # A program with a main() does not link main.c.
    include_directories: [includes, include_directories('..')],
    dependencies: threads,
  ),
  include_directories: [includes, include_directories('..')],
  dependencies: threads,
)

memory_kinds = [
  'basic_memory',
  'madvise',
  'malloc',
  'mlock',
  'mmap',
  'mprotect',
  'mremap',
  'proc',
  'scale',
]
case_kinds = memory_kinds + [
  'basic_process',
  'debug',
  'fork',
  'fork_state',
  'migration',
  'io',
  'loader',
  'process',
  'races',
  'spawn',
  'stops',
  'threads',
  'transparency',
  'waits',
]
case_programs = [
  shared_module('discarder', 'discarder.c', include_directories: includes),
  shared_module('plugin', 'plugin.c'),
]
foreach kind : case_kinds
  case_programs += executable(
    kind,
    files((kind in memory_kinds ? 'memory/' : '') + kind + '.c'),
    # The calls themselves are under test, so the compiler must neither drop nor foresee them.
    c_args: '-fno-builtin',
    dependencies: [case_dep, kind in ['io', 'waits'] ? dependency('liburing') : []],
    build_rpath: '$ORIGIN',
  )
endforeach
