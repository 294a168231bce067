#include "operators/observations.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"

#include <string.h>

typedef struct {
  int row, column;
  Index source;
} Place;

/* A band has at least this many columns, and this many observations for each of its rows. */
enum { BAND_COLUMNS = 4096, BAND_RUN = 10 };

/* One stable pass of a counting sort: by row if `width` is 0, and else by bands of columns. */
static void sort_places(Context *ctx, const Place *from, Index count, const Observations *given,
                        int width, Place *to) {
  const Allocation *mark = ctx_mark(ctx);
  const int first = (int)given->split + 1;
  Index *next = ctx_alloc(ctx, given->order + 1, sizeof(Index));
  memset(next, 0, (size_t)(given->order + 1) * sizeof(Index));
  for (Index k = 0; k < count; k++)
    next[1 + (width ? (from[k].column - first) / width : from[k].row - 1)]++;
  for (Index i = 0; i < given->order; i++) next[i + 1] += next[i];
  for (Index k = 0; k < count; k++)
    to[next[width ? (from[k].column - first) / width : from[k].row - 1]++] = from[k];
  ctx_release(ctx, mark);
}

/* Fills `places` with the observations of positive weight, in order, and returns their number. */
static Index sorted_places(Context *ctx, const Observations *given, Place *places) {
  Index count = 0;
  for (Index k = 0; k < given->cells.count; k++) {
    if (given->weights && given->weights[k] == 0) continue;
    const int i = given->cells.rows[k], j = given->cells.columns[k] + (int)given->split;
    places[count++] = i <= j ? (Place){i, j, k} : (Place){j, i, k};
  }
  const Allocation *mark = ctx_mark(ctx);
  Place *spare = ctx_alloc(ctx, count, sizeof(Place));
  sort_places(ctx, places, count, given, 1, spare);
  sort_places(ctx, spare, count, given, 0, places);
  const Index columns = given->order - given->split, rows = given->split ? given->split : columns;
  const Index bands = min_index(columns / BAND_COLUMNS, count / rows / BAND_RUN);
  if (bands > 1) {
    sort_places(ctx, places, count, given, (int)((columns + bands - 1) / bands), spare);
    memcpy(places, spare, (size_t)count * sizeof(Place));
  }
  ctx_release(ctx, mark);
  return count;
}

static double weight_of(const Observations *given, Place place) {
  return given->weights ? given->weights[place.source] : 1;
}

Entries observations_merge(Context *ctx, const Observations *given) {
  const Index most = given->cells.count;
  int *rows = ctx_alloc(ctx, most, sizeof(int)), *columns = ctx_alloc(ctx, most, sizeof(int));
  double *values = ctx_doubles(ctx, most), *weights = ctx_doubles(ctx, most);
  const Allocation *mark = ctx_mark(ctx);
  Place *places = ctx_alloc(ctx, most, sizeof(Place));
  const Index count = sorted_places(ctx, given, places);
  Index distinct = 0;
  for (Index first = 0, end = 0; first < count; first = end) {
    const Place cell = places[first];
    double total = 0, mean = 0;
    while (end < count && places[end].row == cell.row && places[end].column == cell.column)
      total += weight_of(given, places[end++]);
    for (Index k = first; k < end; k++)
      mean += weight_of(given, places[k]) / total * given->values[places[k].source];
    rows[distinct] = cell.row;
    columns[distinct] = cell.column;
    values[distinct] = mean;
    weights[distinct++] = total;
  }
  ctx_release(ctx, mark);
  return (Entries){given->order, given->split, distinct, rows, columns, values, weights, NULL};
}

void entries_count(const Entries *entries, int *counts) {
  memset(counts, 0, (size_t)entries->order * sizeof(int));
  for (Index k = 0; k < entries->count; k++) {
    counts[entries->rows[k] - 1]++;
    counts[entries->columns[k] - 1] += entries->rows[k] != entries->columns[k];
  }
}

/* a, row by row, padded with zeros to `width`. */
static const double *by_rows(Context *ctx, Mat a, Index width) {
  const Mat rows = mat_view(ctx_doubles(ctx, width * a.rows), width, a.rows);
  mat_fill(rows, 0);
  mat_transpose(a, mat_rows(rows, 0, a.cols));
  return rows.data;
}

/* Each run of cells in one row is a sample of one row for the kernel that the solvers use. */
void cells_evaluate(Context *ctx, Cells cells, Mat left, Mat right, double *out) {
  enum { LONGEST_RUN = 256, AHEAD = 16 };
  const Allocation *mark = ctx_mark(ctx);
  const SampledKernels *kernels = ctx->kernels->sampled;
  const Index width = round_up(left.cols, kernels->lanes);
  const double *left_rows = by_rows(ctx, left, width), *right_rows = by_rows(ctx, right, width);
  int columns[LONGEST_RUN];
  for (Index first = 0; first < cells.count;) {
    if (first + AHEAD < cells.count) {
      __builtin_prefetch(left_rows + (cells.rows[first + AHEAD] - 1) * width);
      __builtin_prefetch(right_rows + (cells.columns[first + AHEAD] - 1) * width);
    }
    const Index row = cells.rows[first], most = min_index(LONGEST_RUN, cells.count - first);
    Index count = 0;
    for (; count < most && cells.rows[first + count] == row; count++)
      columns[count] = cells.columns[first + count] - 1;
    const Sample run = {(const Index[]){0, count}, columns, {0, 1}, width};
    kernels->gather(&run, left_rows + (row - 1) * width, right_rows, out + first);
    first += count;
  }
  ctx_release(ctx, mark);
}
