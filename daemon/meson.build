inih = dependency('inih', static: get_option('static_cli_libraries'))
daemon_dep = declare_dependency(
  link_with: static_library('daemon', files('config.c', 'http.c'), dependencies: [launch_dep, inih]),
  include_directories: '.',
  dependencies: launch_dep,
)

mosaicd_exe = executable('mosaicd', 'main.c', dependencies: daemon_dep, install: true)
