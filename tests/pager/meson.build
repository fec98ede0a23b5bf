job_dep = declare_dependency(
  link_whole: static_library('job', files('job.c', 'main.c'), dependencies: support_dep),
  dependencies: support_dep,
)
pager_test_programs = [
  executable('scripted', 'scripted.c', dependencies: case_dep),
  executable('scripted-static', 'scripted.c', dependencies: case_dep, link_args: '-static'),
  executable('inject', 'inject.c', dependencies: case_dep),
]

# Each of these runs its own tests side by side.
both_engines = ['userfaultfd', 'file']
engines_of = {
  'cases': both_engines,
  'faults': both_engines,
  'file_engine': ['file'],
  'fork_sharing': both_engines,
  'inline_calls': both_engines,
  'kill': both_engines,
  'patterns': both_engines,
  'places': both_engines,
  'process': both_engines,
  'programs': both_engines,
  'tier': ['userfaultfd'],
  'torture': both_engines,
  'tree': both_engines,
}
foreach subject, engines : engines_of
  program = executable(
    'test_' + subject,
    'test_' + subject + '.c',
    c_args: '-DCASE_KINDS="@0@"'.format(' '.join(case_kinds)),
    dependencies: [job_dep, subject == 'patterns' ? tlb_dep : []],
  )
  foreach engine : engines
    test(
      'pager-@0@-@1@'.format(subject, engine),
      program,
      args: subject == 'cases' ? ['--jobs=4'] : [], # they mostly wait for the disk
      env: {'TEST_ENGINE': engine},
      depends: [
        pager_test_programs,
        case_programs,
        mosaic_exe,
        pattern_exe,
        shim_lib,
        shmhog,
        torture_exe,
        workloads['xsbench'],
      ],
      suite: subject in ['cases', 'torture'] ? ['integration', 'smoke'] : 'integration',
      is_parallel: false,
      timeout: 1200,
    )
  endforeach
endforeach
