# The shim wraps some of jemalloc's functions, which Debian's archive has under their plain names.
jemalloc_archive = run_command(
  cc.cmd_array(),
  '-print-file-name=libjemalloc_pic.a',
  check: true,
).stdout().strip()
if not import('fs').is_file(jemalloc_archive)
  error('libjemalloc_pic.a is missing: install libjemalloc-dev')
endif
jemalloc = custom_target(
  input: jemalloc_archive,
  output: 'libjemalloc_renamed.a',
  command: [
    find_program('objcopy'),
    '--strip-debug',
    '--redefine-sym=calloc=jemalloc_calloc',
    '--redefine-sym=memalign=jemalloc_memalign',
    '--redefine-sym=realloc=jemalloc_realloc',
    '--redefine-sym=valloc=jemalloc_valloc',
    '@INPUT@',
    '@OUTPUT@',
  ],
)

shim_lib = shared_library(
  'mosaic-preload',
  files(
    'advise.c',
    'boot.c',
    'credentials.c',
    'deepbind.c',
    'exec.c',
    'fork.c',
    'library.c',
    'lock.c',
    'malloc.c',
    'map.c',
    'pin.c',
    'start.c',
    'syscall.c',
  ),
  link_with: jemalloc,
  # jemalloc needs libm.
  dependencies: [engine_dep, launch_dep, host_dep, stats_dep, cc.find_library('m')],
  # The handler thread cannot run the dynamic linker, so every symbol is bound at the start.
  link_args: [
    '-Wl,-z,now',
    '-Wl,-z,nodelete',
    '-Wl,-Bsymbolic-functions',
    '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
    '-static-libgcc',
  ],
  link_depends: 'exports.map',
  gnu_symbol_visibility: 'hidden',
  install: true,
)
