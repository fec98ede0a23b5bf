arch_sources = files('decode.c', 'hash.c', 'search.c', 'stop.c', 'thread.c')
arch_libraries = static_library(
  'hash-avx2',
  'hash.c',
  c_args: ['-mavx2', '-O3', '-DHASH_FOR_AVX2'],
  include_directories: includes,
  dependencies: xxhash,
  gnu_symbol_visibility: 'hidden',
)
valgrind_arch = 'amd64'
