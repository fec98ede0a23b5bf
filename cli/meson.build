# The way from the installed command to the installed shim, so that the whole prefix can move.
libdir_from_bindir = ''
foreach part : get_option('bindir').split('/')
  libdir_from_bindir = libdir_from_bindir / '..'
endforeach
libdir_from_bindir = libdir_from_bindir / get_option('libdir')

# Every job starts through this command, and each shared library would slow that start.
static = get_option('static_cli_libraries')
cli_libraries = [dependency('jansson', static: static), dependency('ncursesw', static: static)]

mosaic_exe = executable(
  'mosaic',
  files(
    'child.c',
    'doctor.c',
    'main.c',
    'preload.c',
    'run.c',
    'sample.c',
    'stat.c',
    'top.c',
    'watch.c',
  ),
  c_args: ['-DLIBDIR_FROM_BINDIR="@0@"'.format(libdir_from_bindir), '-DNCURSES_WIDECHAR'],
  dependencies: [launch_dep, cli_libraries, cli_tlb_dep],
  install: true,
)
