# Static: the shim brings no libraries into a program, and this build of it calls no C library.
liburing = dependency('liburing', static: true)

swap_dep = declare_dependency(
  link_with: static_library(
    'swap',
    files('bitmap.c', 'io.c', 'loan.c', 'swap.c'),
    dependencies: [os_dep, liburing],
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: [os_dep, liburing],
)
