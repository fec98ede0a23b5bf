project(
  'mosaic',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.0',
  default_options: ['c_std=gnu11', 'buildtype=debugoptimized', 'warning_level=2', 'werror=true'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-DMOSAIC_VERSION="@0@"'.format(meson.project_version()),
  '-fsigned-char', # as on x86-64, where most tests run
  '-Wshadow',
  '-Wstrict-prototypes',
  '-Wmissing-prototypes',
  '-Wvla',
  language: 'c',
)

includes = include_directories('include', 'lib')
threads = dependency('threads')
# xxHash is inlined: the shim loads into other people's programs and brings no libraries.
xxhash = dependency('libxxhash').partial_dependency(compile_args: true, includes: true)

# Each folder depends only on those above it.
subdir('lib/compat')
subdir('lib/arch')
subdir('lib/core')
subdir('lib/trace')
subdir('lib/tlb')
subdir('lib/libmosaic')
subdir('lib/os')
subdir('lib/share')
subdir('lib/space')
subdir('lib/store')
subdir('lib/policy')
subdir('lib/observe')
subdir('lib/stats')
subdir('lib/host')
subdir('lib/launch')
subdir('lib/engine/common')
subdir('lib/engine/file')
subdir('lib/engine/uffd')
subdir('lib/engine')
subdir('lib/heap')
subdir('lib/loader')
subdir('lib/shim')
subdir('valgrind')
subdir('cli')
subdir('daemon')
subdir('man')
subdir('packaging')
subdir('examples')
subdir('bench')
subdir('rtl')
if get_option('tests')
  subdir('tests')
endif
