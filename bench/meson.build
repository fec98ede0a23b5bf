subdir('workloads')
pattern_exe = executable('pattern', 'pattern.c', dependencies: threads)
shared_module('plain-pager', 'plain-pager.c', dependencies: [threads, xxhash])
subdir('hashing')
