# Static: the shim brings no libraries into a program, and this build of it calls no C library.
liburing = dependency('liburing', static: true)

store_dep = declare_dependency(
  link_with: static_library(
    'store',
    files('get.c', 'io.c', 'loan.c', 'put.c', 'quota.c', 'store.c', 'sum.c', 'swap.c'),
    dependencies: [space_dep, liburing, xxhash],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [space_dep, liburing, xxhash],
)
