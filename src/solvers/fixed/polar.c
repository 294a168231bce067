#include "solvers/fixed/polar.h"

#include "linalg/fresh.h"
#include "linalg/orthogonal.h"
#include "linalg/small.h"

#include <float.h>
#include <math.h>

/* Up to this |E|, at most 18 terms of the series are needed, and usually two or three. */
static const double SERIES_LIMIT = 0.125;

/* (I + E)^(-1/2) = I - E/2 (I - 3E/4 (I - 5E/6 (...))), to rounding. */
static Mat inverse_root(Context *ctx, Mat e, double size) {
  const int terms = size > DBL_EPSILON ? (int)(log(DBL_EPSILON / 8) / log(size)) : 1;
  Mat root = mat_new(ctx, e.rows, e.cols), inner = mat_new(ctx, e.rows, e.cols);
  for (int k = terms; k > 0; k--) {
    const Mat spare = inner;
    inner = root;
    root = spare;
    const double factor = 0.5 / k - 1;
    if (k == terms)
      mat_combine(ctx, factor, e, 0, root);
    else
      mat_multiply(ctx, factor, e, inner, 0, root);
    for (Index j = 0; j < e.cols; j++) AT(root, j, j) += 1;
  }
  return root;
}

/* w = Q R and R = U S V' give Q U V', however ill-conditioned w is. */
static void polar_by_svd(Context *ctx, Mat w, Mat x) {
  const Index n = w.cols;
  const Mat r = mat_new(ctx, n, n), u = mat_new(ctx, n, n), v = mat_new(ctx, n, n);
  mat_copy(w, x);
  orthonormalize(ctx, x, r);
  small_svd(ctx, r, ctx_doubles(ctx, n), u, v);
  mat_tcrossprod(ctx, 1, u, v, 0, r);
  mat_rotate(ctx, x, r);
}

void polar_factor(Context *ctx, Mat w, Mat x) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat e = fresh_crossprod(ctx, w, w);
  for (Index j = 0; j < e.cols; j++) AT(e, j, j) -= 1;
  const double size = sqrt(mat_squares(ctx, e));
  if (size <= SERIES_LIMIT)
    mat_multiply(ctx, 1, w, inverse_root(ctx, e, size), 0, x);
  else
    polar_by_svd(ctx, w, x);
  ctx_release(ctx, mark);
}
