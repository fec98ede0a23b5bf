#include "launch/checks.h"
#include "support/support.h"

Test(checks, a_kernel_with_larger_pages_is_refused_by_name)
{
	struct problem problem;
	cr_assert(check_page_size(4096, &problem));
	cr_assert_not(check_page_size(65536, &problem));
	text_expect(problem.text, "pages of 64 KiB");
}
