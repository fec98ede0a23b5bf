criterion = dependency('criterion')
subdir('support')
subdir('core')
subdir('tlb')
