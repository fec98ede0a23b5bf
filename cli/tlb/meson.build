# The way from the installed command to the installed tool, so that the whole prefix can move.
tlb_tool_from_bindir = ''
bin_parts = (get_option('prefix') / get_option('bindir')).split('/')
tool_parts = (get_option('prefix') / tlb_tool_dir).split('/')
shared_parts = 0
foreach i : range(bin_parts.length())
  if shared_parts == i and bin_parts[i] == tool_parts.get(i, '/')
    shared_parts += 1
  else
    tlb_tool_from_bindir = tlb_tool_from_bindir / '..'
  endif
endforeach
foreach i : range(shared_parts, tool_parts.length())
  tlb_tool_from_bindir = tlb_tool_from_bindir / tool_parts[i]
endforeach

cli_tlb_dep = declare_dependency(
  link_with: static_library(
    'cli_tlb',
    files('arguments.c', 'collect.c', 'launch.c', 'output.c', 'plot.c', 'progress.c', 'report.c', 'tlb.c'),
    c_args: '-DTLB_TOOL_FROM_BINDIR="@0@"'.format(tlb_tool_from_bindir),
    dependencies: [study_dep, dependency('jansson')],
  ),
)
