# With -Dfuzz=true and clang these run briefly from a fixed seed, as .ci/run shows. For longer, run
# BUILD/tests/fuzz/fuzz-NAME on a copy of the folder NAME.
foreach name, dependency : {
  'config': daemon_dep,
  'request': daemon_dep,
  'size': daemon_dep,
  'stride': store_dep,
}
  source = files('fuzz_@0@.c'.format(name))
  if not get_option('fuzz')
    static_library('fuzz-' + name, source, dependencies: dependency)
    continue
  endif
  test(
    'fuzz-' + name,
    executable('fuzz-' + name, source, dependencies: dependency, link_args: '-fsanitize=fuzzer'),
    # New inputs go to the first folder.
    args: [
      '-seed=1',
      '-max_total_time=5',
      '-max_len=10000',
      meson.current_build_dir() / 'fuzz-@0@.p'.format(name),
      meson.current_source_dir() / name,
    ],
    suite: 'fuzz',
    timeout: 120,
  )
endforeach
