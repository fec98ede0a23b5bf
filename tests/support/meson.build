jansson_for_tests = dependency('jansson')
support_args = [
  '-DBUILD_DIR="@0@"'.format(meson.project_build_root()),
  '-DSOURCE_DIR="@0@"'.format(meson.project_source_root()),
]
support_dep = declare_dependency(
  link_with: static_library(
    'support',
    files('cleanup.c', 'process.c', 'report.c', 'require.c', 'scratch.c', 'text.c'),
    c_args: support_args,
    include_directories: '..',
    dependencies: [criterion, jansson_for_tests],
  ),
  compile_args: support_args,
  include_directories: '..',
  dependencies: [criterion, jansson_for_tests],
)

test(
  'support',
  executable('test_support', 'test_support.c', dependencies: support_dep),
  suite: 'integration',
)
