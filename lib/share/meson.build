share_dep = declare_dependency(
  link_with: static_library(
    'share',
    files('account.c', 'budget.c', 'directory.c', 'family.c', 'levels.c', 'member.c', 'member_slots.c', 'message.c', 'share.c'),
    include_directories: includes,
    dependencies: [core_dep, os_dep],
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: includes,
  dependencies: [core_dep, os_dep],
)
