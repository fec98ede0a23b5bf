# Like jansson, these are linked into `mosaic`, where each shared library slows the start of a job.
unpackers = []
foreach name : ['zlib', 'liblzma', 'libzstd']
  unpackers += dependency(name, static: get_option('static_cli_libraries'))
endforeach

trace_dep = declare_dependency(
  link_with: static_library(
    'trace',
    files(
      'base.c',
      'champsim.c',
      'columns.c',
      'csv.c',
      'detect.c',
      'format.c',
      'lines.c',
      'number.c',
      'output.c',
      'perf.c',
      'table.c',
      'text.c',
      'tools.c',
      'unpack.c',
    ),
    include_directories: includes,
    dependencies: unpackers,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
)
