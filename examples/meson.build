first_conflict_exe = executable('first-conflict', 'first-conflict.c', dependencies: core_dep)

install_subdir('.', exclude_files: 'meson.build', install_dir: doc_dir / 'examples')
