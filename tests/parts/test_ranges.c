// Ranges against an array of attributes, and spans at the edges of the address space.
#include "space/ranges.h"

#include <criterion/criterion.h>
#include <stdlib.h>

enum { PAGES = 96, UNMANAGED = 3 };

static struct span any_span(void)
{
	mosaic_vpn first = lrand48() % PAGES;
	return (struct span){first, smaller(first + lrand48() % 24, PAGES)};
}

static void expect_same(const struct ranges *ranges, const unsigned model[PAGES])
{
	size_t runs = 0;
	for (mosaic_vpn vpn = 0; vpn < PAGES; vpn++) {
		const struct range *range = ranges_find(ranges, vpn);
		cr_assert_eq(range ? range->attributes : UNMANAGED, model[vpn]);
		runs += model[vpn] != UNMANAGED && (vpn == 0 || model[vpn - 1] != model[vpn]);
	}
	cr_assert_eq(ranges->count, runs, "neighbours that are alike must be merged");
}

static void expect_first_part(const struct ranges *ranges, const unsigned model[PAGES],
			      struct span span)
{
	struct range part = ranges_first_in(ranges, span);
	while (!span_empty(span) && model[span.first] == UNMANAGED)
		span.first++;
	cr_assert_eq(span_empty(part.span), span_empty(span));
	if (span_empty(span))
		return;
	mosaic_vpn end = span.first;
	while (end < span.end && model[end] == model[span.first])
		end++;
	cr_assert(part.span.first == span.first && part.span.end == end);
	cr_assert_eq(part.attributes, model[span.first]);
}

Test(ranges, agree_with_an_array)
{
	struct ranges ranges = {0};
	unsigned model[PAGES];
	for (size_t i = 0; i < PAGES; i++)
		model[i] = UNMANAGED;
	srand48(1);
	for (int step = 0; step < 3000; step++) {
		struct span span = any_span();
		unsigned value = lrand48() % (UNMANAGED + 1);
		int error = value == UNMANAGED ? ranges_remove(&ranges, span)
					       : ranges_set(&ranges, span, value);
		cr_assert_eq(error, 0);
		for (mosaic_vpn vpn = span.first; vpn < span.end; vpn++)
			model[vpn] = value;
		expect_same(&ranges, model);
		expect_first_part(&ranges, model, any_span());
	}
	ranges_finish(&ranges);
}

Test(ranges, grow_to_many_and_merge_to_one)
{
	struct ranges ranges = {0};
	for (mosaic_vpn vpn = 0; vpn < 40000; vpn += 2)
		cr_assert_eq(ranges_set(&ranges, (struct span){vpn, vpn + 1}, 0), 0);
	cr_assert_eq(ranges.count, 20000);
	cr_assert_eq(ranges_next(&ranges, 777)->span.first, 778);
	cr_assert_eq(ranges_set(&ranges, (struct span){1, VPN_LIMIT}, 0), 0);
	cr_assert_eq(ranges.count, 1);
	ranges_finish(&ranges);
}

Test(span, covers_every_page_touched_and_never_wraps)
{
	cr_assert_eq(span_bytes(span_of(PAGE - 1, 2)), 2 * PAGE);
	cr_assert_eq(span_bytes(span_of(PAGE, PAGE)), PAGE);
	cr_assert(span_empty(span_of(PAGE, 0)));
	cr_assert_eq(span_of(PAGE + 1, SIZE_MAX).end, VPN_LIMIT);
	cr_assert(span_empty(span_of(UINTPTR_MAX, PAGE)));
}
