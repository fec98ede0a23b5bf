os_dep = declare_dependency(
  link_with: static_library(
    'os',
    files('clock.c', 'companion.c', 'dir.c', 'environment.c', 'file.c', 'lease.c', 'maps.c', 'memory.c', 'pagemap.c', 'proc.c', 'ring.c', 'socket.c', 'sys.c', 'thread.c', 'uffd.c'),
    include_directories: includes,
    dependencies: arch_dep,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
  dependencies: arch_dep,
)
