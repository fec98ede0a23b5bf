job_dep = declare_dependency(
  link_whole: static_library('job', files('job.c', 'main.c'), dependencies: support_dep),
  dependencies: support_dep,
)

# Each runs its own tests side by side.
foreach subject : ['cases']
  test(
    'pager-' + subject,
    executable(
      'test_' + subject,
      'test_' + subject + '.c',
      c_args: '-DCASE_KINDS="@0@"'.format(' '.join(case_kinds)),
      dependencies: job_dep,
    ),
    depends: case_programs,
    suite: 'integration',
    is_parallel: false,
    timeout: 900,
  )
endforeach
