shim_lib = shared_library(
  'mosaic-preload',
  files(
    'boot.c',
    'credentials.c',
    'exec.c',
    'files.c',
    'fork.c',
    'library.c',
    'mallctl.c',
    'malloc.c',
    'map.c',
    'pin.c',
    'redirect.c',
    'sandbox.c',
    'stack.c',
    'start.c',
    'syscall.c',
  ),
  dependencies: [heap_dep, engine_dep, loader_dep, launch_dep, host_dep, stats_dep],
  # The handler thread cannot run the dynamic linker, so every symbol is bound at the start.
  link_args: [
    '-Wl,-z,now',
    '-Wl,-z,nodelete',
    # Two mappings in place of four make every process start sooner.
    '-Wl,-z,noseparate-code',
    '-Wl,-Bsymbolic-functions',
    '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
    '-static-libgcc',
  ],
  link_depends: 'exports.map',
  gnu_symbol_visibility: 'hidden',
  install: true,
)
