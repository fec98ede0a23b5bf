# Like jansson, these are linked into `mosaic`, where each shared library slows the start of a job.
decompressors = []
foreach name : ['zlib', 'liblzma', 'libzstd']
  decompressors += dependency(name, static: get_option('static_cli_libraries'))
endforeach

trace_dep = declare_dependency(
  link_with: static_library(
    'trace',
    files(
      'champsim.c',
      'decompress.c',
      'drmemtrace.c',
      'format.c',
      'reader.c',
      'text/base.c',
      'text/columns.c',
      'text/csv.c',
      'text/detect.c',
      'text/evidence.c',
      'text/gem5.c',
      'text/lines.c',
      'text/number.c',
      'text/perf.c',
      'text/ramulator.c',
      'text/table.c',
      'text/text.c',
      'text/tools.c',
      'unsupported.c',
    ),
    include_directories: includes,
    dependencies: decompressors,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
)
