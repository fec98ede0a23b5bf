jemalloc_archive = get_option('jemalloc')
if jemalloc_archive == ''
  jemalloc_archive = run_command(
    cc.cmd_array(),
    '-print-file-name=libjemalloc_pic.a',
    check: true,
  ).stdout().strip()
endif
if not import('fs').is_file(jemalloc_archive)
  error(jemalloc_archive, 'is missing: install libjemalloc-dev')
endif

# The archive has its functions under their plain names, which are the shim's to define. Some are
# only in later releases.
renames = []
foreach name : [
  'aligned_alloc', 'calloc', 'free', 'free_aligned_sized', 'free_sized', 'malloc',
  'malloc_usable_size', 'memalign', 'posix_memalign', 'pvalloc', 'realloc', 'valloc',
  'dallocx', 'mallctl', 'mallctlbymib', 'mallctlnametomib', 'malloc_stats_print', 'mallocx',
  'nallocx', 'rallocx', 'sallocx', 'sdallocx', 'xallocx',
]
  renames += '--redefine-sym=@0@=jemalloc_@0@'.format(name)
endforeach

# These calls of its own go to hooks.c.
foreach name : ['clock_gettime', 'exp', 'log', 'mmap', 'munmap', 'pthread_mutex_lock', 'round']
  renames += '--redefine-sym=@0@=jemalloc_hook_@0@'.format(name)
endforeach

# Without its constructor, jemalloc starts when it is first called. The linker sets the renamed
# sections apart, so that what a small process does use lies on fewer pages.
jemalloc = custom_target(
  input: jemalloc_archive,
  output: 'libjemalloc_renamed.a',
  command: [
    find_program('objcopy'),
    '--strip-debug',
    '--remove-section=.init_array',
    '--rename-section=.bss=.lbss',
    '--rename-section=.text=.text.unlikely',
    renames,
    '@INPUT@',
    '@OUTPUT@',
  ],
)

heap_dep = declare_dependency(
  link_whole: static_library(
    'heap',
    files(
      'abort.c',
      'addrmap.c',
      'bump.c',
      'heap.c',
      'hooks.c',
      'large.c',
      'medium.c',
      'pressure.c',
    ),
    dependencies: engine_dep,
    gnu_symbol_visibility: 'hidden',
  ),
  link_with: jemalloc,
  dependencies: engine_dep,
)
