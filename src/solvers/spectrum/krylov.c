#include "solvers/spectrum/krylov.h"

#include "linalg/elementwise.h"
#include "linalg/orthogonal.h"
#include "linalg/products.h"

#include <math.h>

static Mat enlarged(Context *ctx, Mat old, Index used, Index rows, Index cols) {
  if (cols <= old.cols) return old;
  const Mat a = mat_new(ctx, rows, cols);
  if (old.data) mat_copy(mat_columns(old, 0, used), a);
  return a;
}

void krylov_reserve(Context *ctx, Krylov *k, Index locked, Index capacity, Index block) {
  const Index used = k->locked + k->size, columns = locked + capacity;
  k->v = enlarged(ctx, k->v, used + k->block, k->a->cols, columns + block);
  k->u = k->a->symmetric ? k->v : enlarged(ctx, k->u, used, k->a->rows, columns);
  const Mat h = mat_zeros(ctx, capacity, capacity), coupling = mat_new(ctx, block, block);
  if (k->size > 0) mat_copy(mat_block(k->h, 0, 0, k->size, k->size), h);
  k->h = h;
  k->coupling = coupling;
  k->spare = mat_new(ctx, columns + block, block);
  k->capacity = capacity;
}

void krylov_start(Context *ctx, Krylov *k, Index block) {
  k->size = k->last = 0;
  k->block = block;
  extend_basis(ctx, mat_columns(k->v, 0, k->locked + block), block, 0, (Mat){0});
}

/* Puts A x (or A' x) after the first `known` columns of a basis, and makes it orthonormal. */
static Mat append_image(Context *ctx, const Krylov *k, bool transposed, Mat x, Mat basis,
                        Index known, Index recent) {
  const Mat coordinates = mat_block(k->spare, 0, 0, known + x.cols, x.cols);
  k->a->multiply(k->a, ctx, transposed, x, mat_columns(basis, known, x.cols));
  extend_basis(ctx, mat_columns(basis, 0, known + x.cols), x.cols, recent, coordinates);
  return coordinates;
}

void krylov_step(Context *ctx, Krylov *k) {
  const Index b = k->block, done = k->locked + k->size, size = k->size + b;
  const Mat x = mat_columns(k->v, done, b), h = mat_block(k->h, 0, k->size, size, b);
  Mat r;
  if (k->a->symmetric) {
    r = append_image(ctx, k, false, x, k->v, done + b, k->last > 0 ? k->last + b : 0);
    mat_copy(mat_rows(r, k->locked, size), h);
  } else {
    r = append_image(ctx, k, false, x, k->u, done, k->last);
    mat_copy(mat_rows(r, k->locked, size), h);
    r = append_image(ctx, k, true, mat_columns(k->u, done, b), k->v, done + b, b);
  }
  k->coupling.rows = k->coupling.cols = b;
  mat_copy(mat_rows(r, done + b, b), k->coupling);
  k->size = size;
  k->last = b;
}

void krylov_square(Context *ctx, Krylov *k) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat h = mat_block(k->h, 0, 0, k->size, k->size), factor = mat_clone(ctx, h);
  mat_crossprod(ctx, factor, factor, h);
  k->u = k->v;
  ctx_release(ctx, mark);
}

void krylov_widen(Context *ctx, Krylov *k, Index block) {
  const Index used = k->locked + k->size + k->block, extra = block - k->block;
  random_fill_uniform(&ctx->random, mat_columns(k->v, used, extra));
  extend_basis(ctx, mat_columns(k->v, 0, used + extra), extra, 0, (Mat){0});
  k->block = block;
}

Ritz krylov_ritz(Context *ctx, const Krylov *k, bool coordinates) {
  const Ritz ritz = ritz_of(ctx, mat_block(k->h, 0, 0, k->size, k->size), k->a->symmetric,
                            coordinates ? k->size : k->last);
  const Mat residuals = mat_new(ctx, k->last, k->size);
  mat_multiply(ctx, 1, k->coupling, mat_rows(ritz.left, ritz.left.rows - k->last, k->last), 0,
               residuals);
  for (Index j = 0; j < k->size; j++) {
    ritz.residuals[j] = mat_norm(ctx, mat_columns(residuals, j, 1));
    ritz.reach[j] = fabs(ritz.values[j]) + ritz.residuals[j];
  }
  return ritz;
}

void krylov_restart(Context *ctx, Krylov *k, const Ritz *ritz, const double *values, Index keep) {
  ritz_rotate(ctx, ritz, keep, krylov_left(k, k->size), krylov_right(k, k->size));
  mat_copy(mat_columns(k->v, k->locked + k->size, k->block),
           mat_columns(k->v, k->locked + keep, k->block));
  mat_fill(k->h, 0);
  for (Index j = 0; j < keep; j++) AT(k->h, j, j) = values[ritz->column[j]];
  k->size = keep;
  k->last = 0;
}
