# RHEL 8 has glibc 2.28, and Ubuntu 22.04 has 2.35.
if not cc.has_header_symbol('sys/mman.h', 'MADV_DONTNEED_LOCKED', args: '-D_GNU_SOURCE')
  here = meson.current_source_dir()
  add_project_arguments('-include' + here / 'compat.h', '-idirafter' + here, language: 'c')
  add_project_dependencies(threads, cc.find_library('dl'), language: 'c')
endif
