valgrind = dependency('valgrind', required: get_option('valgrind'))
tlb_tool_dir = get_option('libexecdir') / 'mosaic'
tlb_tool = []

if valgrind.found()
  # Meson's valgrind dependency has only the headers.
  valgrind_libs = []
  foreach name : ['coregrind', 'vex', 'gcc-sup']
    valgrind_libs += cc.find_library(
      '@0@-@1@-linux'.format(name, valgrind_arch),
      dirs: valgrind.get_variable('libdir') / 'valgrind',
      static: true,
    )
  endforeach

  # A tool is a static program with no C library, at the address that Valgrind reserves.
  tlb_tool = executable(
    'mosaic-tlb-@0@-linux'.format(valgrind_arch),
    files('instrument.c', 'mappings.c', 'names.c', 'output.c', 'threads.c', 'tool.c'),
    include_directories: includes,
    dependencies: [valgrind.as_system(), valgrind_libs],
    c_args: [
      '-DVGA_@0@=1'.format(valgrind_arch),
      '-DVGO_linux=1',
      '-DVGP_@0@_linux=1'.format(valgrind_arch),
      '-DVGPV_@0@_linux_vanilla=1'.format(valgrind_arch),
      '-fno-builtin',
      '-fno-sanitize=all',
      '-fno-stack-protector',
      '-fno-strict-aliasing',
    ],
    link_args: [
      '-static',
      '-no-pie',
      '-nodefaultlibs',
      '-nostartfiles',
      '-fno-sanitize=all',
      '-lgcc',
      '-Wl,-u,_start',
      '-Wl,--wrap=vgModuleLocal_read_debuginfo_dwarf3',
      '-Wl,-Ttext-segment=' + valgrind.get_variable('valt_load_address'),
    ],
    override_options: ['b_lto=false', 'b_pie=false'],
    install: true,
    install_dir: tlb_tool_dir,
  )
  install_data('COPYING', install_dir: get_option('datadir') / 'doc/mosaic/valgrind-tool')
endif
