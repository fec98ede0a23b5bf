tlb_test_includes = include_directories('../..')

test(
  'tlb',
  executable(
    'test-tlb',
    files('test_grid.c', 'test_layouts.c', 'test_model.c', 'test_multicore.c', 'test_trace.c'),
    include_directories: tlb_test_includes,
    c_args: '-DSAMPLES="@0@"'.format(meson.current_source_dir() / 'samples'),
    dependencies: [criterion, study_dep, cc.find_library('m')],
  ),
  suite: 'unit',
  timeout: 120,
)

test(
  'location',
  executable(
    'test-location',
    'test_location.c',
    include_directories: tlb_test_includes,
    dependencies: [criterion, libmosaic_dep],
  ),
  suite: 'unit',
  timeout: 120,
)

test(
  'from-c++',
  find_program('from-c++'),
  args: libmosaic.get_shared_lib(),
  suite: 'integration',
  timeout: 120,
)

# tests/tlb/fuzz links this with libFuzzer; here it is only kept compiling.
static_library('fuzz-trace', 'fuzz_trace.c', dependencies: study_dep)

test(
  'tlb-command',
  executable(
    'test-tlb-command',
    files('test_command.c', 'test_live.c', 'test_loop.c', 'test_options.c', 'test_paper.c'),
    include_directories: includes,
    dependencies: support_dep,
  ),
  depends: [
    executable('subject', 'subject.c'),
    executable('rereader', 'rereader.c'),
    executable('workers', 'workers.c', dependencies: threads),
    paper_programs,
    tlb_tool,
  ],
  suite: 'integration',
  priority: 1, # It takes longest of the tests that run side by side.
  timeout: 300,
)
