arch_sources = files('code.c', 'decode.c', 'hash.c', 'level.c', 'stop.c', 'thread.c')
arch_libraries = []
foreach variant, flag : {'avx2': '-mavx2', 'avx512': '-mavx512f'}
  arch_libraries += static_library(
    'hash-' + variant,
    'hash.c',
    c_args: [flag, '-O3', '-DHASH_VARIANT=hash_page_with_' + variant],
    include_directories: includes,
    dependencies: xxhash,
    gnu_symbol_visibility: 'hidden',
  )
endforeach
valgrind_arch = 'amd64'
