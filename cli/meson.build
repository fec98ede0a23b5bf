# The way from the installed command to the installed shim, so that the whole prefix can move.
libdir_from_bindir = ''
foreach part : get_option('bindir').split('/')
  libdir_from_bindir = libdir_from_bindir / '..'
endforeach
libdir_from_bindir = libdir_from_bindir / get_option('libdir')

mosaic_exe = executable(
  'mosaic',
  files('child.c', 'main.c', 'preload.c', 'run.c'),
  c_args: '-DLIBDIR_FROM_BINDIR="@0@"'.format(libdir_from_bindir),
  dependencies: [launch_dep, cli_tlb_dep],
  install: true,
)
