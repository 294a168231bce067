/* The singular value and Cholesky decompositions. The symmetric eigenproblem is in eigen.c. */
#include "linalg/small.h"

#include "linalg/elementwise.h"

#include <R_ext/Lapack.h>
#include <math.h>

void small_svd(Context *ctx, Mat a, double *values, Mat u, Mat v) {
  if (a.rows == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const Mat copy = mat_clone(ctx, a), vt = mat_new(ctx, a.rows, a.rows);
  const int n = (int)a.rows, stride = (int)copy.stride, u_stride = (int)u.stride;
  int *integers = ctx_alloc(ctx, 8 * a.rows, sizeof(int));
  int info = 0, size = -1;
  double best_size = 0;
  F77_CALL(dgesdd)
  ("S", &n, &n, copy.data, &stride, values, u.data, &u_stride, vt.data, &stride, &best_size, &size,
   integers, &info FCONE);
  if (info == 0) {
    size = (int)best_size;
    F77_CALL(dgesdd)
    ("S", &n, &n, copy.data, &stride, values, u.data, &u_stride, vt.data, &stride,
     ctx_doubles(ctx, size), &size, integers, &info FCONE);
  }
  if (info != 0) ctx_fail(ctx, "numerical", "LAPACK's dgesdd failed with code %d.", info);
  mat_transpose(vt, v);
  ctx_release(ctx, mark);
}

bool small_cholesky(Mat a) {
  for (Index j = 0; j < a.cols; j++) {
    for (Index i = 0; i <= j; i++) {
      double rest = AT(a, i, j);
      for (Index k = 0; k < i; k++) rest -= AT(a, k, i) * AT(a, k, j);
      if (i == j && !(rest > 0)) return false;
      AT(a, i, j) = i == j ? sqrt(rest) : rest / AT(a, i, i);
    }
  }
  return true;
}

void small_cholesky_solve(Mat factor, double *b) {
  for (Index j = 0; j < factor.cols; j++) {
    double rest = b[j];
    for (Index i = 0; i < j; i++) rest -= AT(factor, i, j) * b[i];
    b[j] = rest / AT(factor, j, j);
  }
  for (Index j = factor.cols - 1; j >= 0; j--) {
    const double x = b[j] /= AT(factor, j, j);
    for (Index i = 0; i < j; i++) b[i] -= AT(factor, i, j) * x;
  }
}
