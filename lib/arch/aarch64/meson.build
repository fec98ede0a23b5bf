arch_sources = files('code.c', 'hash.c', 'thread.c')
# The frame that stop.c builds for rt_sigreturn has no token for a guarded control stack. One object
# that does not claim to support such a stack keeps the loader from turning it on.
arch_libraries = static_library(
  'stop',
  'stop.c',
  c_args: cc.get_supported_arguments('-mbranch-protection=none'),
  include_directories: includes,
  gnu_symbol_visibility: 'hidden',
)
valgrind_arch = 'arm64'
