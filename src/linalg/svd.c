/* The small singular value decomposition, by Householder reduction and the implicit QR iteration
 * (Golub and Van Loan, section 8.6). It runs on the package's kernels for the reasons in eigen.c,
 * but for matrices so large that LAPACK's divide and conquer is worth a threaded BLAS's spinning.
 */
#include "linalg/small.h"

#include "linalg/reflect.h"

#include <R_ext/Lapack.h>

enum { LAPACK_FROM = 300 };

static void svd_by_lapack(Context *ctx, Mat a, double *values, Mat u, Mat v) {
  const Mat vt = mat_new(ctx, a.rows, a.rows);
  const int n = (int)a.rows, stride = (int)a.stride, u_stride = (int)u.stride;
  int *integers = ctx_alloc(ctx, 8 * a.rows, sizeof(int));
  int info = 0, size = -1;
  double best_size = 0;
  F77_CALL(dgesdd)
  ("S", &n, &n, a.data, &stride, values, u.data, &u_stride, vt.data, &stride, &best_size, &size,
   integers, &info FCONE);
  if (info == 0) {
    size = (int)best_size;
    F77_CALL(dgesdd)
    ("S", &n, &n, a.data, &stride, values, u.data, &u_stride, vt.data, &stride,
     ctx_doubles(ctx, size), &size, integers, &info FCONE);
  }
  if (info != 0) ctx_fail(ctx, "numerical", "LAPACK's dgesdd failed with code %d.", info);
  mat_transpose(vt, v);
}

/* The matrix `left` B `right`', where B has the diagonal d and e above it. */
typedef struct {
  const Kernels *kernels;
  double *d, *e;
  Mat left, right;
} Bidiagonal;

/* a <- a (I - 2 v v'), for a unit v; `spare` is a column. */
static void reflect_columns(const Kernels *kernels, Mat a, Mat v, Mat spare) {
  const Mat av = mat_rows(spare, 0, a.rows);
  kernels->multiply(1, a, v, 0, av);
  kernels->multiply(-2, av, (Mat){v.data, 1, v.rows, 1}, 1, a);
}

/* Factorizes the transpose of a, which is used up. */
static void bidiagonalize(Context *ctx, Mat a, Bidiagonal b) {
  const Mat axis = mat_new(ctx, a.rows, 1), spare = mat_new(ctx, a.rows, 1);
  mat_set_identity(b.left);
  mat_set_identity(b.right);
  for (Index k = a.rows - 1; k > 0; k--) {
    const Mat column = mat_block(a, 0, k, k + 1, 1), before = mat_block(a, 0, 0, k + 1, k);
    if (make_reflection(b.kernels, column, b.d + k)) {
      const Mat overlaps = {spare.data, 1, k, 1};
      mat_fill(overlaps, 0);
      b.kernels->crossprod(column, before, overlaps);
      b.kernels->multiply(-2, column, overlaps, 1, before);
      reflect_columns(b.kernels, mat_columns(b.right, 0, k + 1), column, spare);
    }
    const Mat row = mat_rows(axis, 0, k);
    mat_transpose(mat_rows(before, k, 1), row);
    if (make_reflection(b.kernels, row, b.e + k - 1)) {
      reflect_columns(b.kernels, mat_rows(before, 0, k), row, spare);
      reflect_columns(b.kernels, mat_columns(b.left, 0, k), row, spare);
    }
  }
  b.d[0] = AT(a, 0, 0);
}

typedef struct {
  double c, s, length;
} Rotation;

/* The rotation that takes (x, y) to (length, 0), applied to columns i and j of `side`. */
static Rotation rotate_side(const Kernels *kernels, double x, double y, Mat side, Index i,
                            Index j) {
  const double squares = x * x + y * y, length = squares > 1e-280 ? sqrt(squares) : hypot(x, y);
  const Rotation r = length > 0 ? (Rotation){x / length, y / length, length} : (Rotation){1, 0, 0};
  kernels->rotate(side.rows, r.c, -r.s, mat_column(side, i), mat_column(side, j));
  return r;
}

/* One QR step on B'B with Wilkinson's shift, on rows first..last, without forming it. */
static void qr_step(Bidiagonal b, Index first, Index last) {
  double *d = b.d, *e = b.e;
  const double above = last - 1 > first ? e[last - 2] : 0, corner = d[last - 1] * e[last - 1];
  const double bottom = d[last] * d[last] + e[last - 1] * e[last - 1];
  const double half = (d[last - 1] * d[last - 1] + above * above - bottom) / 2;
  const double shift = bottom - corner * corner / (half + copysign(hypot(half, corner), half));
  double x = d[first] * d[first] - shift, bulge = d[first] * e[first];
  for (Index k = first; k < last; k++) {
    const Rotation r = rotate_side(b.kernels, x, bulge, b.right, k, k + 1);
    if (k > first) e[k - 1] = r.length;
    const double beside = r.c * e[k] - r.s * d[k], next = r.c * d[k + 1];
    const Rotation l =
        rotate_side(b.kernels, r.c * d[k] + r.s * e[k], r.s * d[k + 1], b.left, k, k + 1);
    d[k] = l.length;
    d[k + 1] = l.c * next - l.s * beside;
    x = e[k] = l.c * beside + l.s * next;
    if (k + 1 < last) {
      bulge = l.s * e[k + 1];
      e[k + 1] *= l.c;
    }
  }
}

/* A zero on the diagonal would stop the chase. Its row is cleared instead, which splits B. */
static bool split_at_zero(Bidiagonal b, Index first, Index last) {
  Index i = last - 1;
  while (i >= first && fabs(b.d[i]) > DBL_EPSILON / 20) i--;
  if (i < first) return false;
  double stray = b.e[i];
  b.d[i] = b.e[i] = 0;
  for (Index j = i + 1; j <= last; j++) {
    const Rotation r = rotate_side(b.kernels, b.d[j], stray, b.left, j, i);
    b.d[j] = r.length;
    if (j == last) break;
    stray = -r.s * b.e[j];
    b.e[j] *= r.c;
  }
  return true;
}

static void svd_by_rotations(Context *ctx, Mat a, double *values, Mat u, Mat v) {
  const Index n = a.rows;
  const Bidiagonal b = {ctx->kernels, ctx_doubles(ctx, n), ctx_doubles(ctx, n), mat_new(ctx, n, n),
                        mat_new(ctx, n, n)};
  bidiagonalize(ctx, a, b);
  for (Index last = n - 1, steps = 0; last > 0; steps++) {
    const Index first = unreduced_from(b.d, b.e, last);
    if (steps > 30 * n) ctx_fail(ctx, "numerical", "The QR iteration did not converge.");
    if (first > 0) b.e[first - 1] = 0;
    if (first == last)
      last--;
    else if (!split_at_zero(b, first, last))
      qr_step(b, first, last);
  }
  for (Index j = 0; j < n; j++) {
    if (b.d[j] < 0) mat_scale(ctx, -1, mat_columns(b.left, j, 1));
    b.d[j] = fabs(b.d[j]);
  }
  for (Index j = 0; j < n; j++) {
    const Index best = take_largest(b.d, n, values + j);
    mat_copy(mat_columns(b.right, best, 1), mat_columns(u, j, 1));
    mat_copy(mat_columns(b.left, best, 1), mat_columns(v, j, 1));
  }
}

void small_svd(Context *ctx, Mat a, double *values, Mat u, Mat v) {
  if (a.rows == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const Mat work = mat_clone(ctx, a);
  const double unit = scale_to_unit(ctx, work);
  if (a.rows < LAPACK_FROM)
    svd_by_rotations(ctx, work, values, u, v);
  else
    svd_by_lapack(ctx, work, values, u, v);
  for (Index j = 0; j < a.rows; j++) values[j] *= unit;
  ctx_release(ctx, mark);
}
