/* The small symmetric eigenproblem, by Householder reduction and the implicit QR iteration (Golub
 * and Van Loan, section 8.3). It is solved at most steps of a fit, so it runs on the package's
 * kernels: LAPACK would be slow on the reference BLAS, and would wake a threaded BLAS's pool to
 * spin against ours. */
#include "linalg/small.h"

#include "linalg/reflect.h"

/* a = Q T Q' for T with diagonal d and e beside it; z <- z Q. Both triangles of a are used up. */
static void tridiagonalize(Context *ctx, Mat a, double *d, double *e, Mat z) {
  const Index n = a.rows;
  const Mat pair = mat_new(ctx, n, 2), swapped = mat_new(ctx, 2, n), spare = mat_new(ctx, n, 1);
  for (Index k = n - 1; k > 0; k--) {
    const Mat rest = mat_block(a, 0, 0, k, k), column = mat_block(a, 0, k, k, 1);
    const Mat v = mat_block(pair, 0, 0, k, 1), w = mat_block(pair, 0, 1, k, 1);
    d[k] = AT(a, k, k);
    mat_copy(column, v);
    if (!make_reflection(ctx->kernels, v, e + k - 1)) continue;

    /* rest <- rest - 2 (v w' + w v'), where w = rest v - (v' rest v) v */
    ctx->kernels->multiply(1, rest, v, 0, w);
    ctx->kernels->combine(k, -ctx->kernels->dot(k, v.data, w.data), v.data, 1, w.data);
    for (Index i = 0; i < k; i++) {
      AT(swapped, 0, i) = w.data[i];
      AT(swapped, 1, i) = v.data[i];
    }
    ctx->kernels->multiply(-2, mat_rows(pair, 0, k), mat_columns(swapped, 0, k), 1, rest);
    if (z.rows > 0) reflect_columns(ctx->kernels, mat_columns(z, 0, k), v, spare);
  }
  d[0] = AT(a, 0, 0);
}

/* One QR step with Wilkinson's shift on rows first..last of T, chasing the bulge downwards. */
static void qr_step(const Kernels *kernels, double *d, double *e, Index first, Index last, Mat z) {
  const double half = (d[last - 1] - d[last]) / 2, corner = e[last - 1] * e[last - 1];
  const double shift = d[last] - corner / (half + copysign(sqrt(half * half + corner), half));
  double x = d[first] - shift, bulge = e[first];
  for (Index k = first; k < last; k++) {
    const double squares = x * x + bulge * bulge;
    const double length = squares > 1e-280 ? sqrt(squares) : hypot(x, bulge);
    const double c = length > 0 ? x / length : 1, s = length > 0 ? -bulge / length : 0;
    if (k > first) e[k - 1] = length;
    const double t = s * (d[k] - d[k + 1]) + 2 * c * e[k];
    d[k] -= s * t;
    d[k + 1] += s * t;
    x = e[k] = c * t - e[k];
    if (k + 1 < last) {
      bulge = -s * e[k + 1];
      e[k + 1] *= c;
    }
    if (z.rows > 0) kernels->rotate(z.rows, c, s, mat_column(z, k), mat_column(z, k + 1));
  }
}

static void diagonalize(Context *ctx, double *d, double *e, Index n, Mat z) {
  Index steps = 0;
  for (Index last = n - 1; last > 0;) {
    const Index first = unreduced_from(d, e, last);
    if (first == last) {
      last--;
      continue;
    }
    if (++steps > 30 * n) ctx_fail(ctx, "numerical", "The QR iteration did not converge.");
    qr_step(ctx->kernels, d, e, first, last, z);
  }
}

void small_eigen(Context *ctx, Mat a, double *values, Mat vectors) {
  const Index n = a.rows;
  if (n == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const Mat work = mat_new(ctx, n, n);
  for (Index j = 0; j < n; j++)
    for (Index i = 0; i <= j; i++) AT(work, i, j) = AT(work, j, i) = AT(a, i, j);
  const double unit = scale_to_unit(ctx, work);

  /* Whole vectors of rows: a partial store would stall the next rotation's load. */
  const Mat z = mat_zeros(ctx, round_up(vectors.rows, 8), n);
  for (Index i = 0; i < vectors.rows; i++) AT(z, i, n - vectors.rows + i) = 1;
  double *d = ctx_doubles(ctx, 2 * n), *e = d + n;
  tridiagonalize(ctx, work, d, e, mat_rows(z, 0, vectors.rows));
  diagonalize(ctx, d, e, n, z);

  for (Index j = 0; j < n; j++) {
    const Index best = take_largest(d, n, values + j);
    values[j] *= unit;
    if (vectors.rows > 0)
      mat_copy(mat_block(z, 0, best, vectors.rows, 1), mat_columns(vectors, j, 1));
  }
  ctx_release(ctx, mark);
}
