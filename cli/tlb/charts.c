#include "charts.h"

#define HUGE_COLOUR "#707070"
#define COALESCING_COLOUR "#1b9e77"

// gnuplot has this many kinds of dashes on every terminal.
enum { DASH_TYPES = 5 };

// The bottom of the axis if some count is 0 or 1. A count of 0 is drawn there.
static const double lowest_bottom = 0.5;

static const char *colour_of(const struct plan *plan, unsigned design)
{
	static const char *const by_octave[] = {"#d95f02", "#c6dbef", "#9ecae1", "#6baed6",
						"#4292c6", "#2171b5", "#08306b"};
	if (design >= plan->arity_count)
		return plan->rivals[design - plan->arity_count].pages == MOSAIC_TLB_HUGE
			       ? HUGE_COLOUR
			       : COALESCING_COLOUR;
	uint32_t arity = plan->arities[design];
	return arity == MOSAIC_TLB_HUGE ? HUGE_COLOUR : by_octave[__builtin_ctz(arity)];
}

static double height_of(const struct column *column, unsigned design)
{
	uint64_t misses = column_misses(column, design);
	return misses ? (double)misses : lowest_bottom;
}

// Sets the axis to whole decades around the counts in `columns`, with room below the lowest.
// Ignores the counts of perfect huge pages unless `with_huge`.
static void print_axes(FILE *script, const struct column *columns, unsigned count, bool with_huge)
{
	const struct plan *plan = &columns->study->plan;
	double least = height_of(columns, 0);
	double most = least;
	for (const struct column *column = columns; column < columns + count; column++) {
		for (unsigned d = 0; d < plan_designs(plan); d++) {
			double height =
				height_of(column, with_huge || d + 1 != plan->arity_count ? d : 0);
			least = height < least ? height : least;
			most = height > most ? height : most;
		}
	}
	double bottom = 1;
	while (20 * bottom <= least)
		bottom *= 10;
	double top = 10;
	while (top < most)
		top *= 10;
	fprintf(script,
		"set key outside right top reverse Left noenhanced\n"
		"set grid ytics\n"
		"set border 3\n"
		"set tics nomirror\n"
		"set logscale y\n"
		"set format y '%%.0s%%c'\n"
		"set yrange [%g:%g]\n"
		"set ylabel 'data TLB misses%s'\n",
		least < 2 ? lowest_bottom : bottom, top,
		plan->l1_entries ? " of the second level" : "");
}

// Prints the data block, with a line for each column: its label, and then the height of each
// design.
static void print_columns(FILE *script, const struct results *results)
{
	fputs("$misses << END\n", script);
	for (unsigned c = 0; c < results->column_count; c++) {
		fputs(results->columns[c].label.text, script);
		for (unsigned d = 0; d < plan_designs(&results->study->plan); d++)
			fprintf(script, " %.1f", height_of(&results->columns[c], d));
		fputc('\n', script);
	}
	fputs("END\n", script);
}

static void print_bars(FILE *script, const struct results *results)
{
	const struct plan *plan = &results->study->plan;
	print_columns(script, results);
	print_axes(script, results->columns, results->column_count, true);
	fprintf(script,
		"set style data histograms\n"
		"set style fill solid noborder\n"
		"set xtics scale 0\n"
		"set xrange [-0.6:%u.6]\n"
		"set xlabel 'associativity of a TLB of %u entries'\n"
		"plot ",
		plan->way_count - 1, plan->entries);
	for (unsigned d = 0; d < plan->arity_count; d++)
		fprintf(script, "%s$misses using %u:xtic(1) title '%s' linecolor rgb '%s'",
			d ? ", " : "", d + 2, design_label(plan, d).text, colour_of(plan, d));
	fputc('\n', script);
}

// Designs often have equal counts, so each gets its own kind of point.
static void print_sweep(FILE *script, const struct results *results)
{
	const struct plan *plan = &results->study->plan;
	const struct plan *largest = &results->columns[results->column_count - 1].study->plan;
	print_columns(script, results);
	print_axes(script, results->columns, results->column_count, true);
	fprintf(script,
		"set logscale x 2\n"
		"set xrange [%u / 1.2:%u * 1.2]\n"
		"set xlabel 'entries of each TLB (%s)'\n"
		"plot ",
		plan->entries, largest->entries, ways_label(largest, 0).text);
	for (unsigned d = 0; d < plan_designs(plan); d++)
		fprintf(script,
			"%s$misses using 1:%u:xtic(1) with linespoints title '%s' linewidth 2 "
			"pointtype %u pointsize 1.3 dashtype %d linecolor rgb '%s'",
			d ? ", " : "", d + 2, design_label(plan, d).text, d + 1,
			d < plan->arity_count ? 1 : 2, colour_of(plan, d));
	fputc('\n', script);
}

// The TLBs that need no contiguity are horizontal lines. They often coincide, so their dashes
// differ.
static void print_rivals(FILE *script, const struct results *results)
{
	const struct plan *plan = &results->study->plan;
	const struct column *column = &results->columns[plan->main_way];
	for (unsigned first = 0, end; first < plan->rival_count; first = end) {
		end = rival_kind_end(plan, first);
		fprintf(script, "$rival%u << END\n", first);
		for (unsigned r = first; r < end; r++)
			fprintf(script, "%g %.1f\n", percent_of(plan->rivals[r]),
				height_of(column, plan->arity_count + r));
		fputs("END\n", script);
	}
	print_axes(script, column, 1, false);
	fprintf(script,
		"set xrange [-2:102]\n"
		"set format x '%%g%%%%'\n"
		"set xlabel 'share of memory that is contiguous (TLBs of %u entries, %s)'\n"
		"plot ",
		plan->entries, column->label.text);
	for (unsigned d = 0; d + 1 < plan->arity_count; d++)
		fprintf(script, "%s%.1f title '%s' linewidth 2.5 dashtype %u linecolor rgb '%s'",
			d ? ", " : "", height_of(column, d), design_label(plan, d).text,
			d ? 1 + (d - 1) % DASH_TYPES : 1, colour_of(plan, d));
	for (unsigned r = 0; r < plan->rival_count; r = rival_kind_end(plan, r))
		fprintf(script,
			", $rival%u with linespoints title '%s' linewidth 2.5 pointtype %d "
			"linecolor rgb '%s'",
			r, rival_label(plan->rivals[r]).text, r ? 5 : 7,
			colour_of(plan, plan->arity_count + r));
	fputc('\n', script);
}

void tlb_print_chart(FILE *script, const struct results *results)
{
	if (results->study->next)
		print_sweep(script, results);
	else if (results->study->plan.rival_count)
		print_rivals(script, results);
	else
		print_bars(script, results);
}
