arch = host_machine.cpu_family()
if not import('fs').is_dir(arch)
  error('Mosaic does not run on', arch + '; lib/arch/arch.h says what a port must supply')
endif

# The processor's folder sets arch_sources, arch_libraries and valgrind_arch.
subdir(arch)

arch_dep = declare_dependency(
  link_with: static_library(
    'arch',
    arch_sources,
    include_directories: includes,
    dependencies: xxhash,
    link_with: arch_libraries,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
)
