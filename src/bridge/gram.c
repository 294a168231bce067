/* The entry point that sums a Gram matrix over the blocks of a matrix too large to hold. */
#include "bridge/operators.h"
#include "linalg/elementwise.h"
#include "linalg/products.h"

enum { SLAB = 1024, STRIP = 96 };

/* Adds z'z to the upper triangle of the sum, and to a little of the lower one. */
static void add_slab(Context *ctx, Mat z, Mat work, Mat sum) {
  for (Index first = 0; first < z.cols; first += STRIP) {
    const Index width = min_index(STRIP, z.cols - first), height = first + width;
    const Mat term = mat_block(work, 0, 0, height, width);
    mat_crossprod(ctx, mat_columns(z, 0, height), mat_columns(z, first, width), term);
    mat_combine(ctx, 1, term, 1, mat_block(sum, 0, first, height, width));
  }
}

/* z <- (a - 1 center') diag(weights) */
static void standardize(Mat a, const double *center, const double *weights, Mat z) {
  for (Index j = 0; j < a.cols; j++)
    for (Index i = 0; i < a.rows; i++) AT(z, i, j) = (AT(a, i, j) - center[j]) * weights[j];
}

static const double *column_constants(Context *ctx, SEXP request, const char *name, Index count,
                                      double neutral) {
  const Mat given = list_mat(request, name);
  if (given.data && given.rows != count) ctx_fail(ctx, "input", "`%s` has the wrong length.", name);
  if (given.data) return given.data;
  const Mat constants = mat_new(ctx, count, 1);
  mat_fill(constants, neutral);
  return constants.data;
}

static SEXP gram_body(Context *ctx, SEXP problem, SEXP request) {
  const Mat a = dense_from_r(ctx, problem), sum = list_mat(request, "sum");
  const bool by_rows = list_flag(request, "by_rows");
  const Index order = by_rows ? a.rows : a.cols, length = by_rows ? a.cols : a.rows;
  if (sum.rows != order || sum.cols != order)
    ctx_fail(ctx, "input", "The block does not fit the Gram matrix.");
  const double *center = column_constants(ctx, request, "center", a.cols, 0);
  const double *weights = column_constants(ctx, request, "weights", a.cols, 1);
  const Index most = min_index(SLAB, length);
  const Mat slab = mat_new(ctx, most, order), work = mat_new(ctx, order, STRIP);
  const Mat upright = by_rows ? mat_new(ctx, order, most) : slab;
  for (Index first = 0; first < length; first += most) {
    const Index count = min_index(most, length - first);
    const Mat z = mat_rows(slab, 0, count);
    if (by_rows) {
      const Mat columns = mat_columns(upright, 0, count);
      standardize(mat_columns(a, first, count), center + first, weights + first, columns);
      mat_transpose(columns, z);
    } else {
      standardize(mat_rows(a, first, count), center, weights, z);
    }
    add_slab(ctx, z, work, sum);
    ctx_poll(ctx, 0, 0);
  }
  return R_NilValue;
}

/* Adds Z'Z, or Z Z' if `by_rows`, to request$sum, for the standardized block Z. The sum is changed
 * in place, so it must be the caller's own. */
SEXP dirmag_add_gram(SEXP problem, SEXP request) { return bridge_run(gram_body, problem, request); }
