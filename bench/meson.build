subdir('workloads')
pattern_exe = executable('pattern', 'pattern.c', dependencies: threads)
