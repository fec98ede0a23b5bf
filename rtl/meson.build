vectors_exe = executable('vectors', 'vectors.c', dependencies: core_dep)

if get_option('tests')
  test('circuit', find_program('simulate'), args: vectors_exe, suite: 'unit', timeout: 120)
endif
