#include "solvers/table/components.h"

#include "kernels/kernels.h"
#include "linalg/fresh.h"
#include "linalg/orthogonal.h"
#include "linalg/small.h"

#include <float.h>
#include <math.h>

/* One sweep of one-sided Jacobi rotations on b, and the same on `turn`. Returns whether any was
 * needed. Rotations from the right never mix b's rows. */
static bool sweep(const Kernels *kernels, Mat b, Mat turn) {
  const double tol = 4 * DBL_EPSILON * sqrt((double)b.rows);
  bool turned = false;
  for (Index l = 1; l < b.cols; l++) {
    for (Index k = 0; k < l; k++) {
      double *x = mat_column(b, k), *y = mat_column(b, l);
      const double xx = kernels->dot(b.rows, x, x), yy = kernels->dot(b.rows, y, y);
      const double xy = kernels->dot(b.rows, x, y);
      if (!(fabs(xy) > tol * sqrt(xx) * sqrt(yy))) continue;
      const double ratio = (yy - xx) / (2 * xy);
      const double tangent = copysign(1, ratio) / (fabs(ratio) + hypot(1, ratio));
      const double cosine = 1 / hypot(1, tangent);
      kernels->rotate(b.rows, cosine, cosine * tangent, x, y);
      kernels->rotate(turn.rows, cosine, cosine * tangent, mat_column(turn, k),
                      mat_column(turn, l));
      turned = true;
    }
  }
  return turned;
}

Components components_of(Context *ctx, Mat left, Mat right) {
  enum { MOST_SWEEPS = 30 };
  const Index width = min_index(left.rows, left.cols);
  const Mat q = mat_clone(ctx, mat_columns(left, 0, width));
  Mat r = left;
  if (width < left.cols)
    mat_set_identity(q);
  else
    orthonormalize(ctx, q, r = mat_new(ctx, width, width));
  const Mat b = mat_new(ctx, right.rows, width), turn = mat_new(ctx, width, width);
  mat_tcrossprod(ctx, 1, right, r, 0, b);
  const double unit = ldexp(1, ilogb(fmax(mat_max_abs(b), DBL_MIN)));
  mat_scale(ctx, 1 / unit, b);

  /* The eigenvectors of b'b leave the rotations little to do. */
  double *norms = ctx_doubles(ctx, width);
  small_eigen(ctx, fresh_crossprod(ctx, b, b), norms, turn);
  mat_rotate(ctx, b, turn);
  for (int k = 0; k < MOST_SWEEPS && sweep(ctx->kernels, b, turn); k++) ctx_poll(ctx, k, NAN);

  const Components c = {q, mat_zeros(ctx, b.rows, width), ctx_doubles(ctx, width)};
  const Mat sorted = mat_new(ctx, width, width);
  for (Index k = 0; k < width; k++) norms[k] = mat_norm(ctx, mat_columns(b, k, 1));
  for (Index k = 0; k < width; k++) {
    Index next = 0;
    for (Index l = 1; l < width; l++)
      if (norms[l] > norms[next]) next = l;
    c.values[k] = norms[next] * unit;
    if (norms[next] > DBL_MIN)
      mat_combine(ctx, 1 / norms[next], mat_columns(b, next, 1), 0, mat_columns(c.v, k, 1));
    mat_copy(mat_columns(turn, next, 1), mat_columns(sorted, k, 1));
    norms[next] = -1;
  }
  mat_rotate(ctx, q, sorted);
  return c;
}
