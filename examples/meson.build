first_conflict_exe = executable('first-conflict', 'first-conflict.c', dependencies: core_dep)
executable('shared-pages', 'shared-pages.c', dependencies: tlb_dep)
