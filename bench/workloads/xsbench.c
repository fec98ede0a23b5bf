// Macroscopic cross-section lookups on a unionised energy grid, after XSBench.
//
// A lookup searches the union of all nuclides' energies once; that row of the index then gives the
// place to interpolate in each nuclide of a material. The size sets the number of grid points.
#include "workload.h"

#include <inttypes.h>
#include <stdio.h>

enum { NUCLIDES = 68, MATERIALS = 12, CHANNELS = 5, MAX_PARTS = 34, RECHECKED = 100 };

// A small reactor model: the first material is the fuel.
static const unsigned material_parts[MATERIALS] = {34, 5, 4, 4, 27, 21, 21, 21, 21, 21, 9, 9};
static const unsigned material_permille[MATERIALS] = {140, 52, 275, 134, 154, 64,
						      66,  55, 8,   15,	 25,  12};

struct point {
	double energy;
	double sections[CHANNELS];
};

struct part {
	unsigned nuclide;
	double density;
};

struct model {
	size_t points;	     // of each nuclide, from energy 0 to 1
	struct point *grids; // [nuclide][point]
	double *energies;    // all of them, sorted
	uint32_t *index;     // [energy][nuclide]: the point that starts the interval holding it
	struct part parts[MATERIALS][MAX_PARTS];
};

static void make_grids(struct model *model, uint64_t *state)
{
	size_t last = model->points - 1;
	model->grids = workload_array(NUCLIDES * model->points, sizeof *model->grids);
	for (size_t i = 0; i < NUCLIDES * model->points; i++) {
		size_t at = i % model->points;
		double jitter = at == 0 || at == last ? 0 : random_unit(state) - 0.5;
		model->grids[i].energy = ((double)at + jitter) / (double)last;
		for (unsigned channel = 0; channel < CHANNELS; channel++)
			model->grids[i].sections[channel] = random_unit(state);
	}
}

// Merges the grids; the merge's cursors are the rows of the index.
static void unionise(struct model *model)
{
	size_t rows = NUCLIDES * model->points;
	model->energies = workload_array(rows, sizeof *model->energies);
	model->index = workload_array(rows * NUCLIDES, sizeof *model->index);
	uint32_t taken[NUCLIDES] = {0};
	uint32_t intervals[NUCLIDES] = {0};
	double heads[NUCLIDES] = {0};
	for (size_t row = 0; row < rows; row++) {
		unsigned least = 0;
		double energy = heads[0];
		for (unsigned nuclide = 1; nuclide < NUCLIDES; nuclide++) {
			if (heads[nuclide] < energy) {
				energy = heads[nuclide];
				least = nuclide;
			}
		}
		uint32_t at = taken[least]++;
		if (at + 1 < model->points) {
			intervals[least] = at;
			heads[least] = model->grids[least * model->points + at + 1].energy;
		} else {
			heads[least] = 2;
		}
		model->energies[row] = energy;
		for (unsigned nuclide = 0; nuclide < NUCLIDES; nuclide++)
			model->index[row * NUCLIDES + nuclide] = intervals[nuclide];
	}
}

static void make_materials(struct model *model, uint64_t *state)
{
	for (unsigned material = 0; material < MATERIALS; material++) {
		unsigned wanted = material_parts[material];
		for (unsigned nuclide = 0; wanted; nuclide++)
			if (random_below(state, NUCLIDES - nuclide) < wanted)
				model->parts[material][--wanted] =
					(struct part){nuclide, random_unit(state)};
	}
}

static unsigned random_material(uint64_t *state)
{
	unsigned material = 0;
	for (uint64_t draw = random_below(state, 1000); draw >= material_permille[material];)
		draw -= material_permille[material++];
	return material;
}

// The last of `count` values, `stride` doubles apart, that is at most `energy`.
static size_t search(const double *values, size_t stride, size_t count, double energy)
{
	size_t low = 0;
	size_t high = count;
	while (high - low > 1) {
		size_t middle = (low + high) / 2;
		if (values[middle * stride] <= energy)
			low = middle;
		else
			high = middle;
	}
	return low;
}

// Without `use_index` it searches every nuclide's own grid, which must give the same answer.
static double look_up(const struct model *model, uint64_t *state, bool use_index)
{
	double energy = random_unit(state);
	unsigned material = random_material(state);
	size_t row = search(model->energies, 1, NUCLIDES * model->points, energy);
	double total = 0;
	for (unsigned i = 0; i < material_parts[material]; i++) {
		struct part part = model->parts[material][i];
		const struct point *low = &model->grids[part.nuclide * model->points];
		low += use_index ? model->index[row * NUCLIDES + part.nuclide]
				 : search(&low->energy, sizeof *low / sizeof(double), model->points,
					  energy);
		const struct point *high = low + 1;
		workload_check(low->energy <= energy && energy < high->energy,
			       "the index gave the wrong interval");
		double share = (energy - low->energy) / (high->energy - low->energy);
		for (unsigned c = 0; c < CHANNELS; c++)
			total += part.density * (low->sections[c] +
						 share * (high->sections[c] - low->sections[c]));
	}
	return total;
}

int main(int argc, char **argv)
{
	struct workload workload = workload_arguments(argc, argv, "LOOKUPS");
	size_t row_bytes = sizeof(struct point) + sizeof(double) + NUCLIDES * sizeof(uint32_t);
	static struct model model;
	model.points = workload.bytes / row_bytes / NUCLIDES;
	uint64_t lookups = workload.operations ? workload.operations : workload.bytes / row_bytes;
	uint64_t state = 1;
	make_grids(&model, &state);
	unionise(&model);
	make_materials(&model, &state);

	double total = 0;
	for (uint64_t i = 0; i < lookups; i++)
		total += look_up(&model, &state, true);
	for (unsigned i = 0; i < RECHECKED; i++) {
		uint64_t same = state;
		workload_check(look_up(&model, &state, true) == look_up(&model, &same, false),
			       "the index and a direct search disagree");
	}

	printf("xsbench: %zu points a nuclide, %" PRIu64 " lookups, mean %.6f\n", model.points,
	       lookups, total / (double)lookups);
	return 0;
}
