# The ways from the installed command to the shim and to the Valgrind tool, so that the whole prefix
# can move.
from_bindir = {}
bin_parts = (get_option('prefix') / get_option('bindir')).split('/')
foreach name, folder : {'shim': get_option('libdir'), 'tlb_tool': tlb_tool_dir}
  parts = (get_option('prefix') / folder).split('/')
  way = ''
  shared_parts = 0
  foreach i : range(bin_parts.length())
    if shared_parts == i and bin_parts[i] == parts.get(i, '/')
      shared_parts += 1
    else
      way = way / '..'
    endif
  endforeach
  foreach i : range(shared_parts, parts.length())
    way = way / parts[i]
  endforeach
  from_bindir += {name: way}
endforeach

subdir('tlb')

# Every job starts through this command, and each shared library would slow that start.
static = get_option('static_cli_libraries')
cli_libraries = [dependency('jansson', static: static), dependency('ncursesw', static: static)]

mosaic_exe = executable(
  'mosaic',
  files(
    'ceilings.c',
    'child.c',
    'decode.c',
    'display.c',
    'doctor.c',
    'kernel.c',
    'kernelspec.c',
    'main.c',
    'preload.c',
    'resize.c',
    'run.c',
    'sample.c',
    'shim.c',
    'stat.c',
    'summary.c',
    'top.c',
    'watch.c',
  ),
  c_args: ['-DLIBDIR_FROM_BINDIR="@0@"'.format(from_bindir['shim']), '-DNCURSES_WIDECHAR'],
  dependencies: [launch_dep, cli_libraries, cli_tlb_dep],
  install: true,
)
