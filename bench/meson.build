subdir('workloads')
pattern_exe = executable('pattern', 'pattern.c', dependencies: threads)
shared_module('plain-pager', 'plain-pager.c', dependencies: [threads, xxhash])

simulation_dep = declare_dependency(
  sources: files('hashing/simulation.c'),
  dependencies: [core_dep, cc.find_library('m')],
)
utilization_exe = executable('utilization', 'hashing/utilization.c', dependencies: simulation_dep)
executable('layouts', 'hashing/layouts.c', dependencies: simulation_dep)
executable('placement', 'hashing/placement.c', dependencies: simulation_dep)
