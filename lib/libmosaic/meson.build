# The public library. The programs link the same sources statically.
libmosaic_exports = meson.current_source_dir() / 'exports.map'
libmosaic = both_libraries(
  'mosaic',
  core_sources + tlb_sources,
  include_directories: includes,
  dependencies: xxhash,
  link_args: '-Wl,--version-script=' + libmosaic_exports,
  link_depends: libmosaic_exports,
  version: meson.project_version(),
  install: true,
)
libmosaic_dep = declare_dependency(
  link_with: libmosaic.get_shared_lib(),
  include_directories: include_directories('../../include'),
)

install_subdir('../../include/mosaic', install_dir: get_option('includedir'))
import('pkgconfig').generate(
  name: 'mosaic',
  description: 'Iceberg-hashed frame pool, ToC page table and TLB models of Mosaic Pages',
  libraries: ['-L${libdir}', '-lmosaic'],
)
