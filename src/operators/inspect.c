#include "operators/inspect.h"

#include "linalg/elementwise.h"

#include <math.h>

static double norm_if_safe(double squares) {
  return squares_are_safe(squares) ? sqrt(squares) : NAN;
}

typedef struct {
  const Kernels *kernels;
  Mat a;
  double *sums;
} Squares;

static void sum_squares(const void *job, int part, int parts) {
  const Squares *s = job;
  const Range share = share_of(s->a.rows * s->a.cols, part, parts);
  s->sums[part] = s->kernels->dot(share.count, s->a.data + share.first, s->a.data + share.first);
}

double screen_general(Context *ctx, Mat a) {
  const int parts = threads_for(ctx, 4 * mat_size(a));
  const Squares job = {ctx->kernels, a, ctx_doubles(ctx, parts)};
  threads_run(ctx, parts, sum_squares, &job);
  for (int part = 1; part < parts; part++) job.sums[0] += job.sums[part];
  return norm_if_safe(job.sums[0]);
}

/* Three columns: a random vector with no small entry, and room for two products with it. */
static Mat new_probe(Context *ctx, Index order) {
  const Mat probe = mat_new(ctx, order, 3);
  random_fill_uniform(&ctx->random, mat_columns(probe, 0, 1));
  for (Index i = 0; i < order; i++) probe.data[i] += copysign(1, probe.data[i]);
  return probe;
}

/* An unequal pair shows as a difference between the two products, unless rounding hides it. */
static double norm_if_products_agree(const Context *ctx, Mat probe, double norm) {
  const Mat difference = mat_columns(probe, 2, 1);
  mat_combine(ctx, -1, mat_columns(probe, 1, 1), 1, difference);
  const double size = fmax(norm / sqrt((double)probe.rows), mat_max_abs(mat_columns(probe, 1, 1)));
  return mat_max_abs(difference) <= 4e-14 * size ? norm : NAN;
}

static double probe_triangle(Context *ctx, Triangle a, Mat probe) {
  double squares = 0;
  triangle_multiply(ctx, a, mat_columns(probe, 0, 1), mat_columns(probe, 1, 1), &squares);
  return norm_if_safe(squares);
}

double screen_triangle(Context *ctx, Triangle a) {
  return probe_triangle(ctx, a, new_probe(ctx, a.order));
}

/* Comparing products reads each triangle in order; comparing entries would stride across one. */
double screen_symmetric(Context *ctx, Mat a) {
  const Mat probe = new_probe(ctx, a.rows);
  const double norm = probe_triangle(ctx, (Triangle){a.data, a.rows, STORED_LOWER, false}, probe);
  triangle_multiply(ctx, (Triangle){a.data, a.rows, STORED_UPPER, true}, mat_columns(probe, 0, 1),
                    mat_columns(probe, 2, 1), NULL);
  return norm_if_products_agree(ctx, probe, norm);
}

static Mat stored_values(Sparse a, Index first_column, Index end_column) {
  const Index first = a.entries.start[first_column];
  return mat_view((double *)a.entries.value + first, a.entries.start[end_column] - first, 1);
}

static double sparse_diagonal_entry(Compressed a, Index j) {
  const Index first = a.start[j], last = a.start[j + 1] - 1;
  if (first > last) return 0;
  return a.row[first] == j ? a.value[first] : a.row[last] == j ? a.value[last] : 0;
}

double screen_sparse(Context *ctx, Sparse a) {
  double norm = screen_general(ctx, stored_values(a, 0, a.cols));
  if (isnan(norm)) norm = mat_norm(ctx, stored_values(a, 0, a.cols));
  if (isinf(norm)) return NAN;
  if (a.triangle && norm > 0) {
    double twice = 2;
    for (Index j = 0; j < a.cols; j++) {
      const double share = sparse_diagonal_entry(a.entries, j) / norm;
      twice -= share * share;
    }
    return norm * sqrt(twice);
  }
  if (a.triangle || !a.symmetric) return norm;

  a.symmetric = false;
  const Operator *general = operator_sparse(ctx, a);
  const Mat probe = new_probe(ctx, a.rows);
  operator_apply(general, ctx, mat_columns(probe, 0, 1), mat_columns(probe, 1, 1));
  operator_apply_transposed(general, ctx, mat_columns(probe, 0, 1), mat_columns(probe, 2, 1));
  return norm_if_products_agree(ctx, probe, norm);
}

static void find_worst_pair(Mat a, Scan *scan) {
  enum { TILE = 32 };
  for (Index j0 = 0; j0 < a.cols; j0 += TILE)
    for (Index i0 = j0; i0 < a.rows; i0 += TILE)
      for (Index j = j0; j < min_index(j0 + TILE, a.cols); j++)
        for (Index i = max_index(i0, j + 1); i < min_index(i0 + TILE, a.rows); i++) {
          const double difference = fabs(AT(a, i, j) - AT(a, j, i));
          if (!(difference > scan->worst_difference)) continue;
          scan->worst_difference = difference;
          scan->worst_cell = i + j * a.rows;
        }
}

Scan scan_dense(Mat a) {
  Scan scan = {.infinite_cell = -1, .worst_cell = -1};
  for (Index cell = 0; cell < a.rows * a.cols; cell++) {
    if (fabs(a.data[cell]) > scan.largest) scan.largest = fabs(a.data[cell]);
    if (isinf(a.data[cell])) return (Scan){.infinite_cell = cell};
  }
  const double unit = scan.largest > 0 ? scan.largest : 1;
  double gaps[3] = {0}, squares[3] = {0};
  for (Index j = 0; j < a.cols; j++) {
    for (Index i = 0; i < a.rows; i++) {
      const int side = (i < j) + 2 * (i == j);
      const double entry = AT(a, i, j) / unit;
      if (isnan(entry))
        gaps[side]++;
      else
        squares[side] += entry * entry;
    }
  }
  scan.gaps_below = gaps[0];
  scan.gaps_above = gaps[1];
  scan.gaps_on_diagonal = gaps[2];
  scan.norm_below = unit * sqrt(squares[0]);
  scan.norm_above = unit * sqrt(squares[1]);
  scan.norm_on_diagonal = unit * sqrt(squares[2]);
  if (a.rows == a.cols) find_worst_pair(a, &scan);
  return scan;
}

/* The moments of `values` and `length - values.rows` zeros. `work` holds ones, and a spare column.
 */
static void moments_of(const Context *ctx, Mat values, Index length, Mat work, double *mean,
                       double *spread) {
  const Mat ones = mat_block(work, 0, 0, values.rows, 1);
  const Mat deviations = mat_block(work, 0, 1, values.rows, 1);
  const double zeros = (double)(length - values.rows);
  mat_copy(values, deviations);
  *mean = 0;
  for (int pass = 0; pass < 2; pass++) { /* the second mends the first's rounding */
    const double shift = (mat_dot(ctx, ones, deviations) - zeros * *mean) / (double)length;
    mat_combine(ctx, -shift, ones, 1, deviations);
    *mean += shift;
  }
  *spread = hypot(mat_norm(ctx, deviations), sqrt(zeros) * *mean);
}

static Mat moments_workspace(Context *ctx, Index length) {
  const Mat work = mat_new(ctx, length, 2);
  mat_fill(work, 1);
  return work;
}

void dense_moments(Context *ctx, Mat a, double *means, double *spreads) {
  const Mat work = moments_workspace(ctx, a.rows);
  for (Index j = 0; j < a.cols; j++)
    moments_of(ctx, mat_columns(a, j, 1), a.rows, work, means + j, spreads + j);
}

void sparse_moments(Context *ctx, Sparse a, double *means, double *spreads) {
  const Mat work = moments_workspace(ctx, a.rows);
  for (Index j = 0; j < a.cols; j++)
    moments_of(ctx, stored_values(a, j, j + 1), a.rows, work, means + j, spreads + j);
}
