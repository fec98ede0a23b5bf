runtime_stand_ins = [
  executable('runtime-host', 'host.c', dependencies: cc.find_library('dl')),
  shared_module('coreclr', 'coreclr.c'),
]

foreach subject : ['ceilings', 'notebook']
  test(
    'runtimes-' + subject,
    find_program('test_' + subject + '.py'),
    args: meson.project_build_root(),
    env: {'PYTHONDONTWRITEBYTECODE': '1'},
    depends: [runtime_stand_ins, static_subject, mosaic_exe, shim_lib],
    suite: 'integration',
    timeout: 600,
  )
endforeach
