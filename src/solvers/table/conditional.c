/* Each column is first divided by its standard deviation given all the others, which gives P a unit
 * diagonal. */
#include "solvers/table/conditional.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"
#include "linalg/small.h"

#include <math.h>
#include <string.h>

/* What one part works in. */
typedef struct {
  Mat block;   /* rows less the mean, then a column of ones */
  Mat pulled;  /* block P */
  int *gaps;   /* for each row of the block, its gaps' columns, with room for all and one more */
  Index *ends; /* and their number */
  double *small, *vector;
  Mat sums;
  Index *cursor; /* for each column, the place of its next gap in the output */
} Bench;

typedef struct {
  const Kernels *kernels;
  Mat cells, precision;
  const double *mean, *scale, *weights;
  Index stride, blocks;
  Bench *benches;
  const Conditionals *out;
} Pass;

static Range blocks_of(const Pass *pass, int part, int parts) {
  const Index first = pass->blocks * part / parts;
  return (Range){first, pass->blocks * (part + 1) / parts - first};
}

static Range rows_of(const Pass *pass, Index block) {
  const Index first = block * pass->stride * BLOCK_ROWS;
  return (Range){first, min_index(BLOCK_ROWS, pass->cells.rows - first)};
}

static void pull_block(const Pass *pass, const Bench *b, Index rows) {
  pass->kernels->multiply(1, mat_block(b->block, 0, 0, rows, pass->cells.cols), pass->precision, 0,
                          mat_rows(b->pulled, 0, rows));
}

static void load_block(const Pass *pass, const Bench *b, Range rows) {
  const Index p = pass->cells.cols;
  memset(b->ends, 0, BLOCK_ROWS * sizeof(Index));
  for (Index j = 0; j < p; j++) {
    const double *cells = &AT(pass->cells, rows.first, j);
    const double mean = pass->mean[j], factor = 1 / pass->scale[j];
    for (Index r = 0; r < rows.count; r++) {
      const bool gap = isnan(cells[r]);
      const double either[2] = {(cells[r] - mean) * factor, 0};
      AT(b->block, r, j) = either[gap];
      b->gaps[r * (p + 1) + b->ends[r]] = (int)j;
      b->ends[r] += gap;
    }
  }
  pull_block(pass, b, rows.count);
}

/* Fills row r of the block, and returns its gaps' covariance. Neighbours often have the same gaps,
 * and then the last row's serves. */
static Mat fill_row(const Pass *pass, const Bench *b, Index r) {
  const Index count = b->ends[r], room = pass->cells.cols + 1;
  const int *gaps = b->gaps + r * room;
  const Mat a = {b->small, count, count, round_up(count, pass->kernels->sampled->lanes)};
  if (r == 0 || b->ends[r - 1] != count ||
      memcmp(gaps - room, gaps, (size_t)count * sizeof(int)) != 0) {
    memset(a.data, 0, (size_t)(a.stride * count) * sizeof(double));
    for (Index l = 0; l < count; l++)
      for (Index k = 0; k < count; k++) AT(a, k, l) = AT(pass->precision, gaps[k], gaps[l]);
    pass->kernels->sampled->invert(a);
  }
  for (Index k = 0; k < count; k++) b->vector[k] = AT(b->pulled, r, gaps[k]);
  for (Index l = 0; l < count; l++)
    AT(b->block, r, gaps[l]) = -pass->kernels->dot(count, mat_column(a, l), b->vector);
  return a;
}

/* Only the upper triangle gains the gaps' covariances. */
static void sum_part(const void *job, int part, int parts) {
  const Pass *pass = job;
  const Bench *b = &pass->benches[part];
  const Index p = pass->cells.cols;
  const Range blocks = blocks_of(pass, part, parts);
  for (Index block = blocks.first; block < blocks.first + blocks.count; block++) {
    const Range rows = rows_of(pass, block);
    load_block(pass, b, rows);
    for (Index r = 0; r < rows.count; r++) {
      const double weight = pass->weights ? pass->weights[rows.first + r] : 1;
      const int *gaps = b->gaps + r * (p + 1);
      const Mat a = fill_row(pass, b, r);
      for (Index l = 0; l < a.cols; l++)
        for (Index k = 0; k <= l; k++) AT(b->sums, gaps[k], gaps[l]) += weight * AT(a, k, l);
      AT(b->block, r, p) = sqrt(weight);
      for (Index j = 0; pass->weights && j < p; j++) AT(b->block, r, j) *= AT(b->block, r, p);
    }
    const Mat filled = mat_rows(b->block, 0, rows.count);
    pass->kernels->crossprod(filled, filled, b->sums);
  }
}

/* Turns independent normal numbers into ones of covariance a, by its Cholesky factor. */
static void correlate(const Pass *pass, const Bench *b, Mat a, const int *gaps) {
  double *deviations = pass->out->deviations;
  const Mat factor = mat_view(a.data + a.stride * (a.cols + 1), a.rows, a.cols);
  mat_copy(a, factor);
  const bool definite = small_cholesky(factor);
  for (Index l = 0; l < a.cols; l++) {
    double *own = &deviations[b->cursor[gaps[l]]];
    b->vector[l] = *own;
    *own = pass->scale[gaps[l]] * (definite
                                       ? pass->kernels->dot(l + 1, mat_column(factor, l), b->vector)
                                       : sqrt(fabs(AT(a, l, l))) * b->vector[l]);
  }
}

static int suspect_in_row(Mat surprises, Index r, const double *limits) {
  int suspect = 0;
  double largest = 0;
  for (Index j = 0; j < surprises.cols; j++) {
    const double size = fabs(AT(surprises, r, j));
    if (size <= limits[j] || size <= largest) continue;
    largest = size;
    suspect = (int)j + 1;
  }
  return suspect;
}

static void fill_part(const void *job, int part, int parts) {
  const Pass *pass = job;
  const Bench *b = &pass->benches[part];
  const Conditionals *out = pass->out;
  const Range blocks = blocks_of(pass, part, parts);
  for (Index block = blocks.first; block < blocks.first + blocks.count; block++) {
    const Range rows = rows_of(pass, block);
    load_block(pass, b, rows);
    for (Index r = 0; r < rows.count; r++) {
      const int *gaps = b->gaps + r * (pass->cells.cols + 1);
      const Mat a = fill_row(pass, b, r);
      if (out->deviations) correlate(pass, b, a, gaps);
      for (Index k = 0; k < a.cols; k++) {
        const Index j = gaps[k], at = b->cursor[j]++;
        out->fills[at] = pass->mean[j] + pass->scale[j] * AT(b->block, r, j);
        out->variances[at] = pass->scale[j] * pass->scale[j] * fabs(AT(a, k, k));
      }
    }
    if (out->surprises.data || out->limits) pull_block(pass, b, rows.count);
    if (out->surprises.data)
      mat_copy(mat_rows(b->pulled, 0, rows.count),
               mat_rows(out->surprises, rows.first, rows.count));
    for (Index r = 0; out->limits && r < rows.count; r++)
      out->suspects[rows.first + r] = suspect_in_row(b->pulled, r, out->limits);
  }
}

/* Sets up the pass, and returns its number of parts. */
static int begin_pass(Context *ctx, Conditioning c, Pass *pass) {
  const Index p = c.cells.cols, span = pass->stride * BLOCK_ROWS;
  double *scale = ctx_doubles(ctx, p);
  pass->precision = mat_new(ctx, p, p);
  for (Index j = 0; j < p; j++) scale[j] = 1 / sqrt(AT(c.precision, j, j));
  for (Index j = 0; j < p; j++)
    for (Index i = 0; i < p; i++)
      AT(pass->precision, i, j) = AT(c.precision, i, j) * scale[i] * scale[j];
  pass->kernels = ctx->kernels;
  pass->cells = c.cells;
  pass->mean = c.mean;
  pass->scale = scale;
  pass->blocks = (c.cells.rows + span - 1) / span;

  const double visited = mat_size(c.cells) / (double)pass->stride;
  const int worth =
      threads_for_sums(ctx, visited * (double)(4 * p + 100), visited, (double)(p * p));
  const int parts = (int)max_index(1, min_index(worth, pass->blocks));
  pass->benches = ctx_alloc(ctx, parts, sizeof(Bench));
  for (int part = 0; part < parts; part++)
    pass->benches[part] = (Bench){.block = mat_new(ctx, BLOCK_ROWS, p + 1),
                                  .pulled = mat_new(ctx, BLOCK_ROWS, p),
                                  .gaps = ctx_alloc(ctx, BLOCK_ROWS * (p + 1), sizeof(int)),
                                  .ends = ctx_alloc(ctx, BLOCK_ROWS, sizeof(Index)),
                                  .small = ctx_doubles(ctx, round_up(p, 8) * (2 * p + 1)),
                                  .vector = ctx_doubles(ctx, p),
                                  .sums = mat_zeros(ctx, p + 1, p + 1),
                                  .cursor = ctx_alloc(ctx, p, sizeof(Index))};
  return parts;
}

void conditional_sums(Context *ctx, Conditioning c, const double *weights, Index stride, Mat sums) {
  const Allocation *mark = ctx_mark(ctx);
  const Index p = c.cells.cols;
  Pass pass = {.weights = weights, .stride = stride};
  const int parts = begin_pass(ctx, c, &pass);
  threads_run(ctx, parts, sum_part, &pass);
  for (Index j = 0; j <= p; j++) {
    for (Index i = 0; i <= j; i++) {
      double sum = 0;
      for (int part = 0; part < parts; part++) sum += AT(pass.benches[part].sums, i, j);
      AT(sums, i, j) = AT(sums, j, i) =
          sum * (i < p ? pass.scale[i] : 1) * (j < p ? pass.scale[j] : 1);
    }
  }
  ctx_release(ctx, mark);
}

void conditional_fill(Context *ctx, Conditioning c, const Conditionals *out) {
  const Allocation *mark = ctx_mark(ctx);
  Pass pass = {.stride = 1, .out = out};
  const int parts = begin_pass(ctx, c, &pass);
  for (Index j = 0, gaps = 0; j < c.cells.cols; j++) {
    for (int part = 0; part < parts; part++) {
      const Range blocks = blocks_of(&pass, part, parts);
      const Index end = min_index(c.cells.rows, (blocks.first + blocks.count) * BLOCK_ROWS);
      pass.benches[part].cursor[j] = gaps;
      for (Index i = blocks.first * BLOCK_ROWS; i < end; i++) gaps += isnan(AT(c.cells, i, j)) != 0;
    }
  }
  threads_run(ctx, parts, fill_part, &pass);
  ctx_release(ctx, mark);
}
