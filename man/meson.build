scdoc = find_program('scdoc', required: false)
pages = ['mosaic.1', 'mosaic-tlb.1', 'mosaicd.1']

foreach page : scdoc.found() ? pages : []
  custom_target(
    page,
    input: page + '.scd',
    output: page,
    command: scdoc,
    feed: true,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + page.split('.')[-1],
  )
endforeach
