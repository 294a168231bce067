/* The linear algebra on its own. */
#include "bridge/bridge.h"
#include "kernels/sampled.h"
#include "linalg/elementwise.h"
#include "linalg/orthogonal.h"
#include "linalg/small.h"

#include <math.h>

static SEXP decompose_body(Context *ctx, SEXP problem, SEXP settings) {
  const Mat a = mat_clone(ctx, mat_from_r(problem));
  SEXP result = PROTECT(list_new(list_is(settings, "decomposition", "svd") ? 3 : 2));
  if (list_is(settings, "decomposition", "eigen")) {
    const Mat values = mat_new(ctx, a.rows, 1);
    const Mat vectors = mat_new(ctx, list_index(settings, "rows", a.rows), a.rows);
    small_eigen(ctx, a, values.data, vectors);
    list_put(result, "values", doubles_to_r(values.data, a.rows));
    list_put(result, "vectors", mat_to_r(vectors));
  } else if (list_is(settings, "decomposition", "svd")) {
    const Mat u = mat_new(ctx, a.rows, a.rows), v = mat_new(ctx, a.rows, a.rows);
    double *values = ctx_doubles(ctx, a.rows);
    small_svd(ctx, a, values, u, v);
    list_put(result, "d", doubles_to_r(values, a.rows));
    list_put(result, "u", mat_to_r(u));
    list_put(result, "v", mat_to_r(v));
  } else {
    const Mat r = mat_new(ctx, a.cols, a.cols);
    orthonormalize(ctx, a, r);
    list_put(result, "q", mat_to_r(a));
    list_put(result, "r", mat_to_r(r));
  }
  UNPROTECT(1);
  return result;
}

SEXP dirmag_decompose(SEXP matrix, SEXP settings) {
  return bridge_run(decompose_body, matrix, settings);
}

/* Each row of `matrices` is a positive semidefinite matrix. Gives the `inverse` of each, once the
 * `ridge` is added to its diagonal, and `x`, that inverse times the same row of `b`. */
static SEXP solve_body(Context *ctx, SEXP matrices, SEXP request) {
  const Mat a = mat_from_r(matrices), b = list_mat(request, "b");
  const Index k = b.cols, stride = round_up(k, ctx->kernels->sampled->lanes);
  if (a.rows != b.rows || a.cols != k * k) ctx_fail(ctx, "input", "The systems do not match.");
  const double ridge = list_number(request, "ridge", 0);
  const Mat inverse = mat_new(ctx, a.rows, a.cols), x = mat_zeros(ctx, b.rows, k);
  const Mat unit = {mat_zeros(ctx, stride * (k + 1), 1).data, k, k, stride};
  double *scale = ctx_doubles(ctx, k);
  for (Index row = 0; row < a.rows; row++) {
    for (Index j = 0; j < k; j++) scale[j] = 1 / sqrt(AT(a, row, j * k + j) + ridge);
    for (Index j = 0; j < k; j++)
      for (Index i = 0; i < k; i++)
        AT(unit, i, j) = i == j ? 1 : AT(a, row, j * k + i) * scale[i] * scale[j];
    if (!(ctx->kernels->sampled->invert(unit) > 0))
      ctx_fail(ctx, "numerical", "The factors' covariance is singular.");
    for (Index j = 0; j < k; j++) {
      for (Index i = 0; i < k; i++) {
        AT(inverse, row, j * k + i) = AT(unit, i, j) * scale[i] * scale[j];
        AT(x, row, i) += AT(inverse, row, j * k + i) * AT(b, row, j);
      }
    }
  }
  SEXP result = PROTECT(list_new(2));
  list_put(result, "inverse", mat_to_r(inverse));
  list_put(result, "x", mat_to_r(x));
  UNPROTECT(1);
  return result;
}

SEXP dirmag_solve_each(SEXP matrices, SEXP request) {
  return bridge_run(solve_body, matrices, request);
}
