simulator_dep = declare_dependency(
  link_with: static_library(
    'simulator',
    files('ideal.c', 'pager.c', 'record.c', 'tape.c'),
    dependencies: [policy_dep, study_dep, host_dep],
  ),
  include_directories: include_directories('..'),
  dependencies: [policy_dep, study_dep, host_dep],
)
simulate_exe = executable('simulate', 'main.c', dependencies: [simulator_dep, launch_dep])
