os_dep = declare_dependency(
  link_with: static_library(
    'os',
    files('socket.c', 'sys.c', 'uffd.c'),
    include_directories: includes,
    dependencies: [],
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
  dependencies: [],
)
