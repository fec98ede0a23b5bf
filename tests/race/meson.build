# .ci/run also builds these with ThreadSanitizer, under which Criterion cannot start.
foreach subject, library : {'pool': core_dep, 'share': stats_dep}
  test(
    'race-' + subject,
    executable(subject, subject + '.c', dependencies: [library, case_dep]),
    suite: ['unit', 'race'],
    timeout: 120,
  )
endforeach
