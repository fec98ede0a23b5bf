foreach subject : ['codec', 'latency', 'size_classes', 'sizing', 'store', 'stride', 'swap']
  test(
    'store-' + subject,
    executable('test_' + subject, 'test_' + subject + '.c', dependencies: [support_dep, store_dep]),
    suite: 'unit',
    timeout: 300,
  )
endforeach
