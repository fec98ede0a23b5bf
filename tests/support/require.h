// Each of these skips the running test, with the reason, if the machine lacks something. They also
// work as a Criterion `.init`.
#ifndef SUPPORT_REQUIRE_H
#define SUPPORT_REQUIRE_H

void require_userfaultfd(void);
void require_io_uring(void);
void require_root(void);
void require_program(const char *name);

#endif
