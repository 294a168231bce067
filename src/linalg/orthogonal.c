/* Block Gram-Schmidt with Cholesky QR inside the block, which is all matrix products. A block too
 * ill-conditioned for that is taken column by column. */
#include "linalg/orthogonal.h"

#include "linalg/elementwise.h"
#include "linalg/products.h"
#include "linalg/small.h"

#include <math.h>

/* A column that keeps this share of its squared length has lost no orthogonality to cancellation;
 * one that keeps less goes round again (Daniel, Gragg, Kaufman and Stewart, 1976). */
static const double KEPT_ENOUGH = 0.25;

/* Below this share, the Gram matrix has lost too many digits for Cholesky QR. */
static const double KEPT_TOO_LITTLE = 1e-10;

enum { WIDEST_BLOCK = 32, MOST_PASSES = 4 };

/* w <- w - basis overlap, where overlap <- basis' w. */
static void subtract_overlap(Context *ctx, Mat basis, Mat w, Mat overlap) {
  mat_crossprod(ctx, basis, w, overlap);
  mat_multiply(ctx, -1, basis, overlap, 1, w);
}

void project_out(Context *ctx, Mat basis, Mat w) {
  if (basis.cols == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  subtract_overlap(ctx, basis, w, mat_new(ctx, basis.cols, w.cols));
  ctx_release(ctx, mark);
}

/* Makes v's last column orthogonal to the others, adding the overlaps to `coordinates` (which may
 * have no data). Returns its length, or 0 if it lies in their span. */
static double orthogonalize_last(Context *ctx, Mat v, Mat coordinates, Mat overlap) {
  const Mat basis = mat_columns(v, 0, v.cols - 1), w = mat_columns(v, v.cols - 1, 1);
  double length = mat_norm(ctx, w);
  for (int pass = 0; pass < MOST_PASSES && length > 1e-290; pass++) {
    subtract_overlap(ctx, basis, w, overlap);
    if (coordinates.data) mat_combine(ctx, 1, overlap, 1, coordinates);
    const double before = length;
    length = mat_norm(ctx, w);
    if (length >= sqrt(KEPT_ENOUGH) * before) return length;
  }
  return 0;
}

/* r <- the coordinates of v's last r.cols columns, which become orthonormal. */
static void extend_by_columns(Context *ctx, Mat v, Mat r) {
  const Mat overlaps = mat_new(ctx, v.cols, 1);
  mat_fill(r, 0);
  for (Index k = 0; k < r.cols; k++) {
    const Index j = v.cols - r.cols + k;
    const Mat front = mat_columns(v, 0, j + 1), w = mat_columns(v, j, 1);
    const Mat overlap = mat_rows(overlaps, 0, j);
    double length = AT(r, j, k) = orthogonalize_last(ctx, front, mat_block(r, 0, k, j, 1), overlap);
    for (int attempt = 0; length == 0; attempt++) {
      if (attempt == MOST_PASSES)
        ctx_fail(ctx, "numerical", "An orthonormal basis could not be extended.");
      random_fill_uniform(&ctx->random, w);
      length = orthogonalize_last(ctx, front, (Mat){0}, overlap);
    }
    mat_scale(ctx, 1 / length, w);
  }
}

static void invert_triangle(Mat r, Mat inverse) {
  mat_fill(inverse, 0);
  for (Index j = 0; j < r.cols; j++) {
    AT(inverse, j, j) = 1;
    for (Index k = j; k >= 0; k--) {
      const double x = AT(inverse, k, j) /= AT(r, k, k);
      for (Index i = 0; i < k; i++) AT(inverse, i, j) -= AT(r, i, k) * x;
    }
  }
}

/* One pass of the same by blocks. Returns whether another is needed. */
static bool extend_by_block(Context *ctx, Mat v, Mat r) {
  const Index count = r.cols, known = v.cols - count;
  const Mat w = mat_columns(v, known, count);
  const Mat overlap = mat_rows(r, 0, known), factor = mat_rows(r, known, count);
  const Mat inverse = mat_new(ctx, count, count);
  double before[WIDEST_BLOCK];

  subtract_overlap(ctx, mat_columns(v, 0, known), w, overlap);
  mat_crossprod(ctx, w, w, factor);
  bool safe = true;
  for (Index j = 0; j < count; j++) {
    const Mat removed = mat_columns(overlap, j, 1);
    before[j] = AT(factor, j, j) + mat_dot(ctx, removed, removed);
    safe = safe && squares_are_safe(AT(factor, j, j));
    for (Index i = j + 1; i < count; i++) AT(factor, i, j) = 0;
  }

  /* Errors grow by `growth`, the squared norm of R^-1 for columns of unit length. */
  double growth = INFINITY;
  if (safe && small_cholesky(factor)) {
    invert_triangle(factor, inverse);
    growth = 0;
    for (Index j = 0; j < count; j++) {
      double column = 0;
      for (Index i = 0; i <= j; i++) column += before[i] * AT(inverse, i, j) * AT(inverse, i, j);
      if (!(column <= growth)) growth = column;
    }
  }
  if (growth * KEPT_TOO_LITTLE < 1) {
    mat_rotate(ctx, w, inverse);
    return growth * KEPT_ENOUGH > 1;
  }
  const Mat first = mat_clone(ctx, overlap);
  extend_by_columns(ctx, v, r);
  mat_combine(ctx, 1, first, 1, overlap);
  return false;
}

/* total <- the coordinates after one more pass, whose own are `pass`. */
static void compose(Context *ctx, Mat pass, Mat total) {
  const Mat factor = mat_rows(total, total.rows - total.cols, total.cols);
  const Mat old = mat_clone(ctx, factor);
  mat_fill(factor, 0);
  mat_multiply(ctx, 1, pass, old, 1, total);
}

static void extend_narrow(Context *ctx, Mat v, Index recent, Mat r) {
  const Allocation *mark = ctx_mark(ctx);
  const Index older = v.cols - r.cols - recent;
  const Mat pass = mat_new(ctx, r.rows, r.cols);
  bool again = true;
  if (recent > 0 && older > 0) {
    mat_fill(mat_rows(r, 0, older), 0);
    extend_by_block(ctx, mat_columns(v, older, v.cols - older), mat_rows(r, older, r.rows - older));
  } else {
    again = extend_by_block(ctx, v, r);
  }
  for (int passes = 1; again && passes < MOST_PASSES; passes++) {
    again = extend_by_block(ctx, v, pass);
    compose(ctx, pass, r);
  }
  ctx_release(ctx, mark);
}

void extend_basis(Context *ctx, Mat v, Index count, Index recent, Mat r) {
  const Allocation *mark = ctx_mark(ctx);
  if (!r.data) r = mat_new(ctx, v.cols, count);
  mat_fill(r, 0);
  for (Index done = 0; done < count; done += WIDEST_BLOCK) {
    const Index width = min_index(WIDEST_BLOCK, count - done);
    const Index end = v.cols - count + done + width;
    extend_narrow(ctx, mat_columns(v, 0, end), recent > 0 ? recent + done : 0,
                  mat_block(r, 0, done, end, width));
  }
  ctx_release(ctx, mark);
}

void orthonormalize(Context *ctx, Mat w, Mat r) { extend_basis(ctx, w, w.cols, 0, r); }
