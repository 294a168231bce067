#include "linalg/elementwise.h"

#include "kernels/kernels.h"

#include <math.h>
#include <string.h>

void mat_fill(Mat a, double value) {
  for (Index j = 0; j < a.cols && a.rows > 0; j++) {
    if (value == 0)
      memset(mat_column(a, j), 0, (size_t)a.rows * sizeof(double));
    else
      for (Index i = 0; i < a.rows; i++) AT(a, i, j) = value;
  }
}

void mat_set_identity(Mat a) {
  mat_fill(a, 0);
  for (Index j = 0; j < min_index(a.rows, a.cols); j++) AT(a, j, j) = 1;
}

void mat_copy(Mat from, Mat to) {
  for (Index j = 0; j < from.cols && from.rows > 0; j++)
    memmove(mat_column(to, j), mat_column(from, j), (size_t)from.rows * sizeof(double));
}

void mat_transpose(Mat from, Mat to) {
  enum { TILE = 32 };
  for (Index j0 = 0; j0 < from.cols; j0 += TILE)
    for (Index i0 = 0; i0 < from.rows; i0 += TILE)
      for (Index j = j0; j < min_index(j0 + TILE, from.cols); j++)
        for (Index i = i0; i < min_index(i0 + TILE, from.rows); i++) AT(to, j, i) = AT(from, i, j);
}

void mat_symmetrize(Mat a) {
  for (Index j = 0; j < a.cols; j++)
    for (Index i = 0; i < j; i++) AT(a, i, j) = AT(a, j, i) = AT(a, i, j) / 2 + AT(a, j, i) / 2;
}

Mat mat_clone(Context *ctx, Mat a) {
  const Mat copy = mat_new(ctx, a.rows, a.cols);
  mat_copy(a, copy);
  return copy;
}

Mat mat_diagonal(Context *ctx, const double *values, Index n) {
  const Mat a = mat_zeros(ctx, n, n);
  for (Index j = 0; j < n; j++) AT(a, j, j) = values[j];
  return a;
}

typedef struct {
  const Kernels *kernels;
  double alpha, beta;
  Mat x, y;
} Combination;

static void combine_rows(const void *job, int part, int parts) {
  const Combination *c = job;
  const Range rows = share_of(c->y.rows, part, parts);
  for (Index j = 0; j < c->y.cols; j++)
    c->kernels->combine(rows.count, c->alpha, &AT(c->x, rows.first, j), c->beta,
                        &AT(c->y, rows.first, j));
}

void mat_combine(const Context *ctx, double alpha, Mat x, double beta, Mat y) {
  const Combination job = {ctx->kernels, alpha, beta, x, y};
  threads_run(ctx, threads_for(ctx, 4 * mat_size(y)), combine_rows, &job);
}

void mat_scale(const Context *ctx, double alpha, Mat a) { mat_combine(ctx, alpha, a, 0, a); }

void mat_scale_columns(const Context *ctx, const double *factors, Mat a) {
  for (Index j = 0; j < a.cols; j++) mat_scale(ctx, factors[j], mat_columns(a, j, 1));
}

double mat_dot(const Context *ctx, Mat a, Mat b) {
  double sum = 0;
  for (Index j = 0; j < a.cols; j++)
    sum += ctx->kernels->dot(a.rows, mat_column(a, j), mat_column(b, j));
  return sum;
}

double mat_norm(const Context *ctx, Mat a) {
  double squares = mat_dot(ctx, a, a);
  if (squares_are_safe(squares)) return sqrt(squares);
  const double largest = mat_max_abs(a);
  if (largest == 0 || !isfinite(largest)) return largest;
  squares = 0;
  for (Index j = 0; j < a.cols; j++)
    for (Index i = 0; i < a.rows; i++) squares += (AT(a, i, j) / largest) * (AT(a, i, j) / largest);
  return largest * sqrt(squares);
}

double mat_max_abs(Mat a) {
  double largest = 0;
  for (Index j = 0; j < a.cols; j++) {
    for (Index i = 0; i < a.rows; i++) {
      const double size = fabs(AT(a, i, j));
      if (size <= largest) continue;
      if (isnan(size)) return size;
      largest = size;
    }
  }
  return largest;
}
