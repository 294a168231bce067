/* The entry points that assemble and sum the blocks of a matrix too large to hold. */
#include "bridge/operators.h"
#include "linalg/elementwise.h"
#include "operators/derived.h"
#include "operators/gram.h"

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
  const Index order = by_rows ? a.rows : a.cols;
  if (sum.rows != order || sum.cols != order)
    ctx_fail(ctx, "input", "The block does not fit the Gram matrix.");
  const double *center = column_constants(ctx, request, "center", a.cols, 0);
  const double *weights = column_constants(ctx, request, "weights", a.cols, 1);
  const Operator *z = operator_standardized(ctx, operator_dense(ctx, a), center, weights);
  gram_add(ctx, by_rows ? operator_transposed(ctx, z) : z, sum);
  return R_NilValue;
}

/* Adds Z'Z, or Z Z' if `by_rows`, to request$sum, for the standardized block Z. The sum is changed
 * in place, so it must be the caller's own. */
SEXP dirmag_add_gram(SEXP problem, SEXP request) { return bridge_run(gram_body, problem, request); }

/* Copies a piece into `block`, in place, after the rows and columns that come `before` it. */
static SEXP piece_body(Context *ctx, SEXP piece, SEXP request) {
  SEXP block = list_get(request, "block");
  const double *before = list_mat(request, "before").data;
  const Index row = (Index)before[0], column = (Index)before[1];
  if (TYPEOF(piece) != REALSXP || row + Rf_nrows(piece) > Rf_nrows(block) ||
      column + Rf_ncols(piece) > Rf_ncols(block))
    ctx_fail(ctx, "input", "A block of the matrix does not have the size that was asked for.");
  const Mat from = mat_from_r(piece), to = mat_view(REAL(block), Rf_nrows(block), Rf_ncols(block));
  mat_copy(from, mat_block(to, row, column, from.rows, from.cols));
  return R_NilValue;
}

SEXP dirmag_put_piece(SEXP piece, SEXP request) { return bridge_run(piece_body, piece, request); }
