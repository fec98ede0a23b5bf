cli_tlb_dep = declare_dependency(
  link_with: static_library(
    'cli_tlb',
    files('arguments.c', 'collect.c', 'launch.c', 'message.c', 'output.c', 'plot.c', 'report.c', 'tlb.c'),
    c_args: '-DTLB_TOOL_FROM_BINDIR="@0@"'.format(from_bindir['tlb_tool']),
    dependencies: [study_dep, dependency('jansson')],
  ),
)
