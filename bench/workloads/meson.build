workloads = {}
foreach name : ['bfs', 'btree', 'gups', 'xsbench']
  workloads += {name: executable(name, name + '.c', 'workload.c')}
endforeach
