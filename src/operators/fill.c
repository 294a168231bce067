/* The nodes at one distance from a start separate the graph, and a good ordering leaves a dense
 * block of about that size. Trees fill nothing and hubs are ordered last, so both are set aside. */
#include "operators/fill.h"

#include <math.h>
#include <string.h>

typedef struct {
  Index order;
  Index *start;
  int *neighbour;
  int *degree; /* among the nodes not yet set aside; -1 for those that are */
  int *queue;
} Graph;

/* Counts the edges at each node, or with `place` writes them. */
static void visit_edges(Sparse a, Graph *g, bool place) {
  const bool symmetric = a.symmetric || a.triangle;
  for (Index column = 0; column < a.cols; column++) {
    for (Index p = a.entries.start[column]; p < a.entries.start[column + 1]; p++) {
      const Index i = a.entries.row[p], j = column + (symmetric ? 0 : a.rows);
      if (i == j || (symmetric && !a.triangle && i > j)) continue;
      if (place) {
        g->neighbour[g->start[i] + g->degree[i]] = (int)j;
        g->neighbour[g->start[j] + g->degree[j]] = (int)i;
      }
      g->degree[i]++;
      g->degree[j]++;
    }
  }
}

static Graph graph_of(Context *ctx, Sparse a) {
  const Index n = a.symmetric || a.triangle ? a.rows : a.rows + a.cols;
  Graph g = {n, ctx_alloc(ctx, n + 1, sizeof(Index)), NULL, ctx_alloc(ctx, n, sizeof(int)),
             ctx_alloc(ctx, n, sizeof(int))};
  memset(g.degree, 0, (size_t)n * sizeof(int));
  visit_edges(a, &g, false);
  g.start[0] = 0;
  for (Index i = 0; i < n; i++) g.start[i + 1] = g.start[i] + g.degree[i];
  g.neighbour = ctx_alloc(ctx, g.start[n], sizeof(int));
  memset(g.degree, 0, (size_t)n * sizeof(int));
  visit_edges(a, &g, true);
  return g;
}

/* Sets aside the hubs, and then the leaves for as long as there are any. Returns the hubs. */
static double prune(Graph *g) {
  const double hub = 16 + 10 * sqrt((double)g->order);
  Index count = 0;
  double hubs = 0;
  for (Index i = 0; i < g->order; i++) {
    if (g->degree[i] > 1 && g->degree[i] <= hub) continue;
    hubs += g->degree[i] > 1;
    g->degree[i] = -1;
    g->queue[count++] = (int)i;
  }
  for (Index k = 0; k < count; k++) {
    for (Index p = g->start[g->queue[k]]; p < g->start[g->queue[k] + 1]; p++) {
      const int other = g->neighbour[p];
      if (g->degree[other] < 0 || --g->degree[other] > 1) continue;
      g->degree[other] = -1;
      g->queue[count++] = other;
    }
  }
  return hubs;
}

typedef struct {
  double nodes, depth, width;
  int last;
} Sweep;

/* A breadth-first search of one component, whose nodes get the degree `mark`. */
static Sweep sweep_from(Graph *g, int root, int mark) {
  Sweep sweep = {0};
  Index count = 1;
  g->queue[0] = root;
  g->degree[root] = mark;
  for (Index first = 0, end = 1; first < end; first = end, end = count) {
    sweep.depth++;
    sweep.width = fmax(sweep.width, (double)(end - first));
    for (Index k = first; k < end; k++) {
      for (Index p = g->start[g->queue[k]]; p < g->start[g->queue[k] + 1]; p++) {
        if (g->degree[g->neighbour[p]] <= mark) continue;
        g->degree[g->neighbour[p]] = mark;
        g->queue[count++] = g->neighbour[p];
      }
    }
  }
  sweep.nodes = (double)count;
  sweep.last = g->queue[count - 1];
  return sweep;
}

Fill estimate_fill(Context *ctx, Sparse a) {
  const Allocation *mark = ctx_mark(ctx);
  Graph g = graph_of(ctx, a);
  const double n = (double)g.order, hubs = prune(&g);
  Fill fill = {n + 2 * (double)g.start[g.order] + n * hubs, n * hubs * hubs};
  for (Index i = 0; i < g.order; i++) {
    if (g.degree[i] < 0) continue;
    const Sweep s = sweep_from(&g, sweep_from(&g, (int)i, 0).last, -1);

    /* A long, thin graph has many such separators. The constants suit meshes in two and three
     * dimensions. */
    const double separators = fmax(1, s.depth / pow(s.width, 0.75));
    fill.entries += fmin(5 * separators * s.width * s.width, s.nodes * s.nodes / 2);
    fill.flops += fmin(3 * separators * pow(s.width, 3), pow(s.nodes, 3) / 3);
  }
  ctx_release(ctx, mark);
  return fill;
}
