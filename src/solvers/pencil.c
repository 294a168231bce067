#include "solvers/pencil.h"

#include "linalg/elementwise.h"
#include "linalg/orthogonal.h"

#include <math.h>

/* A x, or x itself for no operator. */
static Mat image_of(Context *ctx, const Operator *a, bool transposed, Mat x) {
  if (!a) return x;
  const Mat y = mat_new(ctx, x.rows, x.cols);
  a->multiply(a, ctx, transposed, x, y);
  return y;
}

/* Gram-Schmidt in M's inner product. Combining whole columns keeps tiny entries accurate. */
static void orthonormalize_in_mass(Context *ctx, const Operator *root, Mat x) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat r = mat_new(ctx, x.cols, x.cols);
  orthonormalize(ctx, image_of(ctx, root, true, x), r);
  for (Index j = 0; j < x.cols; j++) {
    const Mat column = mat_columns(x, j, 1);
    for (Index k = 0; k < j; k++) mat_combine(ctx, -AT(r, k, j), mat_columns(x, k, 1), 1, column);
    if (AT(r, j, j) == 0) ctx_fail(ctx, "numerical", "The inverse's vectors are not independent.");
    mat_scale(ctx, 1 / AT(r, j, j), column);
  }
  ctx_release(ctx, mark);
}

/* One more solve damps what the vectors hold of the stiff directions, even in their tiny entries.
 */
static void purify(Context *ctx, const Pencil *p, Mat x) {
  const Allocation *mark = ctx_mark(ctx);
  mat_copy(image_of(ctx, p->inverse, false, image_of(ctx, p->root, false, x)), x);
  ctx_release(ctx, mark);
  for (Index j = 0; j < x.cols; j++)
    mat_scale(ctx, 1 / mat_norm(ctx, mat_columns(x, j, 1)), mat_columns(x, j, 1));
  if (!p->root) orthonormalize(ctx, x, (Mat){0});
  for (int pass = 0; p->root && pass < 2; pass++) orthonormalize_in_mass(ctx, p->root, x);
}

static void measure(Context *ctx, const Pencil *p, Mat x, Mat table) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat misfit = image_of(ctx, p->a, false, x), sizes = mat_new(ctx, x.rows, x.cols);
  const Mat weighted = image_of(ctx, p->root, false, image_of(ctx, p->root, true, x));
  for (Index j = 0; j < x.cols; j++) {
    const Mat column = mat_columns(misfit, j, 1);
    AT(table, j, PAIR_VALUE) = mat_dot(ctx, mat_columns(x, j, 1), column);
    mat_combine(ctx, -AT(table, j, PAIR_VALUE), mat_columns(weighted, j, 1), 1, column);
    for (Index i = 0; i < x.rows; i++) AT(sizes, i, j) = fabs(AT(x, i, j));
  }
  const Mat terms = image_of(ctx, p->absolute, false, sizes);
  const Mat residuals = image_of(ctx, p->solve, false, misfit);
  const Mat reach = image_of(ctx, p->solve, false, terms);
  for (Index j = 0; j < x.cols; j++) {
    AT(table, j, PAIR_RESIDUAL) = mat_norm(ctx, mat_columns(residuals, j, 1));
    AT(table, j, PAIR_TERMS) = mat_norm(ctx, mat_columns(reach, j, 1));
    AT(table, j, PAIR_SUM) = mat_dot(ctx, mat_columns(sizes, j, 1), mat_columns(terms, j, 1));
    for (Index i = 0; i < x.rows; i++) AT(sizes, i, j) *= AT(terms, i, j);
    AT(table, j, PAIR_SPREAD) = mat_norm(ctx, mat_columns(sizes, j, 1));
  }
  ctx_release(ctx, mark);
}

Mat pencil_refine(Context *ctx, const Pencil *pencil, Mat x) {
  const Mat table = mat_new(ctx, x.cols, PAIR_FIELDS);
  purify(ctx, pencil, x);
  for (Index j = 0; j < x.cols; j += 8) {
    const Index count = min_index(8, x.cols - j);
    measure(ctx, pencil, mat_columns(x, j, count), mat_rows(table, j, count));
  }
  return table;
}
