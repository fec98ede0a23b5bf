# Static: the shim brings no libraries into a program, and the handler can run no dynamic linker.
store_libraries = [
  dependency('liburing', static: true),
  dependency('liblz4', static: true),
  dependency('libzstd', static: true),
  xxhash,
]

store_dep = declare_dependency(
  link_with: static_library(
    'store',
    files(
      'checksum.c',
      'codec.c',
      'compress.c',
      'compressor.c',
      'get.c',
      'io.c',
      'latency.c',
      'put.c',
      'quota.c',
      'size_classes.c',
      'sizing.c',
      'spill.c',
      'store.c',
      'stride.c',
      'swap.c',
      'swap_lease.c',
      'tier.c',
    ),
    dependencies: [space_dep, store_libraries],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [space_dep, store_libraries],
)
