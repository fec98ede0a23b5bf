// Breadth-first search of a Kronecker graph in CSR form, after Graph500.
//
// As there, the edge list stays in memory and every search tree is checked against it. The size
// sets the scale and an edge factor from 12 to about 25: 18 MiB is scale 15, and 1010 MiB scale 21.
#include "workload.h"

#include <inttypes.h>
#include <stdio.h>

enum { MIN_EDGE_FACTOR = 12, DEFAULT_SEARCHES = 8, UNREACHED = -1 };

struct edge {
	int64_t from;
	int64_t to;
};

struct graph {
	unsigned scale;
	size_t vertices;
	size_t edge_count;
	struct edge *edges;
	size_t *offsets; // vertex v's neighbours run from offsets[v] to offsets[v + 1]
	int64_t *neighbours;
};

struct search {
	int64_t *parents;
	int64_t *queue;
	int64_t *levels;
	size_t reached;
};

enum {
	EDGE_BYTES = sizeof(struct edge) + 2 * sizeof(int64_t),
	VERTEX_BYTES = sizeof(size_t) + 3 * sizeof(int64_t),
};

// A permutation of the vertices, so that a number says nothing about a degree.
static int64_t relabel(uint64_t vertex, unsigned scale)
{
	uint64_t mask = (UINT64_C(1) << scale) - 1;
	vertex = (vertex + 1) * 0x9e3779b97f4a7c15 & mask;
	vertex ^= vertex >> scale / 2;
	return (int64_t)(vertex * 0xbf58476d1ce4e5b9 & mask);
}

// Descends the adjacency matrix, taking its quadrants with chances 0.57, 0.19, 0.19 and 0.05.
static struct edge random_edge(uint64_t *state, unsigned scale)
{
	enum { A = 57 * 65536 / 100, AB = 76 * 65536 / 100, ABC = 95 * 65536 / 100 };
	uint64_t row = 0;
	uint64_t column = 0;
	uint64_t bits = 0;
	for (unsigned i = 0; i < scale; i++) {
		bits = i % 4 ? bits >> 16 : random_next(state);
		uint16_t draw = (uint16_t)bits;
		row = 2 * row + (draw >= AB);
		column = 2 * column + ((draw >= A) ^ (draw >= AB) ^ (draw >= ABC));
	}
	return (struct edge){relabel(row, scale), relabel(column, scale)};
}

static struct graph generate(size_t bytes, uint64_t *state)
{
	struct graph graph = {0};
	while ((size_t)(MIN_EDGE_FACTOR * EDGE_BYTES + VERTEX_BYTES) << (graph.scale + 1) <= bytes)
		graph.scale++;
	graph.vertices = (size_t)1 << graph.scale;
	graph.edge_count = (bytes - graph.vertices * VERTEX_BYTES) / EDGE_BYTES;
	graph.edges = workload_array(graph.edge_count, sizeof *graph.edges);
	for (size_t i = 0; i < graph.edge_count; i++)
		graph.edges[i] = random_edge(state, graph.scale);
	return graph;
}

static void compress(struct graph *graph)
{
	size_t *offsets = workload_array(graph->vertices + 1, sizeof *offsets);
	int64_t *neighbours = workload_array(2 * graph->edge_count, sizeof *neighbours);
	const struct edge *end = graph->edges + graph->edge_count;
	for (const struct edge *edge = graph->edges; edge < end; edge++) {
		offsets[edge->from]++;
		offsets[edge->to]++;
	}
	for (size_t vertex = 0; vertex < graph->vertices; vertex++)
		offsets[vertex + 1] += offsets[vertex];
	for (const struct edge *edge = graph->edges; edge < end; edge++) {
		neighbours[--offsets[edge->from]] = edge->to;
		neighbours[--offsets[edge->to]] = edge->from;
	}
	graph->offsets = offsets;
	graph->neighbours = neighbours;
}

static void explore(const struct graph *graph, struct search *search, int64_t root)
{
	int64_t *parents = search->parents;
	int64_t *queue = search->queue;
	for (size_t vertex = 0; vertex < graph->vertices; vertex++)
		parents[vertex] = UNREACHED;
	parents[root] = root;
	queue[0] = root;
	size_t reached = 1;
	for (size_t next = 0; next < reached; next++) {
		int64_t vertex = queue[next];
		size_t end = graph->offsets[vertex + 1];
		for (size_t i = graph->offsets[vertex]; i < end; i++) {
			int64_t neighbour = graph->neighbours[i];
			if (parents[neighbour] == UNREACHED) {
				parents[neighbour] = vertex;
				queue[reached++] = neighbour;
			}
		}
	}
	search->reached = reached;
}

// Checks the search tree against the edge list. Destroys `parents`, by clearing each tree edge as
// it is found in the list.
static void validate(const struct graph *graph, struct search *search)
{
	int64_t *parents = search->parents;
	int64_t *levels = search->levels;
	for (size_t vertex = 0; vertex < graph->vertices; vertex++)
		levels[vertex] = UNREACHED;
	levels[search->queue[0]] = 0;
	parents[search->queue[0]] = UNREACHED;
	for (size_t i = 1; i < search->reached; i++) {
		int64_t vertex = search->queue[i];
		workload_check(levels[vertex] == UNREACHED && levels[parents[vertex]] != UNREACHED,
			       "the parents do not form a tree");
		levels[vertex] = levels[parents[vertex]] + 1;
	}
	size_t tree_edges = 0;
	for (size_t i = 0; i < graph->edge_count; i++) {
		struct edge edge = graph->edges[i];
		int64_t step = levels[edge.to] - levels[edge.from];
		workload_check((levels[edge.to] == UNREACHED) == (levels[edge.from] == UNREACHED),
			       "an edge leaves the tree");
		workload_check(step >= -1 && step <= 1, "an edge skips a level");
		int64_t child = step > 0 ? edge.to : edge.from;
		if (step && parents[child] == edge.from + edge.to - child) {
			parents[child] = UNREACHED;
			tree_edges++;
		}
	}
	workload_check(tree_edges == search->reached - 1, "a tree edge is not in the graph");
}

int main(int argc, char **argv)
{
	struct workload workload = workload_arguments(argc, argv, "SEARCHES");
	uint64_t searches = workload.operations ? workload.operations : DEFAULT_SEARCHES;
	uint64_t state = 1;
	struct graph graph = generate(workload.bytes, &state);
	compress(&graph);

	struct search search = {
		.parents = workload_array(graph.vertices, sizeof(int64_t)),
		.queue = workload_array(graph.vertices, sizeof(int64_t)),
		.levels = workload_array(graph.vertices, sizeof(int64_t)),
	};
	uint64_t reached = 0;
	for (uint64_t i = 0; i < searches; i++) {
		explore(&graph, &search, graph.edges[random_below(&state, graph.edge_count)].from);
		validate(&graph, &search);
		reached += search.reached;
	}

	printf("bfs: scale %u, %zu edges, %" PRIu64 " searches reached %" PRIu64 " vertices\n",
	       graph.scale, graph.edge_count, searches, reached);
	return 0;
}
