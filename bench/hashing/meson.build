simulation_dep = declare_dependency(
  sources: files('simulation.c'),
  dependencies: [core_dep, cc.find_library('m')],
)
utilization_exe = executable('utilization', 'utilization.c', dependencies: simulation_dep)
executable('layouts', 'layouts.c', dependencies: simulation_dep)
executable('placement', 'placement.c', dependencies: simulation_dep)
