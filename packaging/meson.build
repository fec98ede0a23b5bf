# Everything goes under the prefix. systemd and udev look in lib, whatever libdir is.
paths = {'bindir': get_option('prefix') / get_option('bindir')}
foreach unit, manager : {'mosaicd.service': 'user', 'mosaicd@.service': 'system'}
  configure_file(
    input: manager + '.service.in',
    output: unit,
    configuration: paths,
    install_dir: 'lib/systemd' / manager,
  )
endforeach

install_data('70-mosaic.rules', install_dir: 'lib/udev/rules.d')
install_data('sysusers.conf', rename: 'mosaic.conf', install_dir: 'lib/sysusers.d')

completions = get_option('datadir') / 'bash-completion/completions'
install_data('completion.bash', rename: 'mosaic', install_dir: completions)
install_symlink('mosaicd', pointing_to: 'mosaic', install_dir: completions)

meson.add_install_script('install-docs', meson.project_source_root(), get_option('datadir') / 'doc/mosaic')
