criterion = dependency('criterion')
subdir('support')
