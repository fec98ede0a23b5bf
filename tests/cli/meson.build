cli_subject = executable('subject', 'subject.c')
static_subject = executable(
  'static-subject',
  'static_subject.c',
  link_args: '-static',
  override_options: 'b_sanitize=none',
)

cli_fixture_dep = declare_dependency(
  link_with: static_library('cli_fixture', 'fixture.c', dependencies: support_dep),
  dependencies: support_dep,
)
cli_programs = [
  mosaic_exe,
  mosaicd_exe,
  shim_lib,
  pattern_exe,
  cli_subject,
  static_subject,
]

foreach subject : ['run', 'preload', 'watch', 'machines', 'install']
  test(
    'cli-' + subject,
    executable('test-' + subject, 'test_@0@.c'.format(subject), dependencies: cli_fixture_dep),
    depends: cli_programs,
    suite: 'integration',
    timeout: 300,
  )
endforeach

test(
  'cli-display',
  executable(
    'test-display',
    'test_display.c',
    '../../cli/display.c',
    include_directories: '../../cli',
    dependencies: [stats_dep, support_dep],
  ),
  suite: 'unit',
)

test(
  'docs',
  find_program('test_docs.py'),
  args: meson.project_build_root(),
  depends: [cli_programs, tlb_tool],
  suite: 'integration',
  timeout: 600,
)
