/* Operations that take their result from the context, so that a formula reads as one. */
#ifndef DIRMAG_LINALG_FRESH_H
#define DIRMAG_LINALG_FRESH_H

#include "linalg/elementwise.h"
#include "linalg/products.h"

static inline Mat fresh_transpose(Context *ctx, Mat a) {
  const Mat t = mat_new(ctx, a.cols, a.rows);
  mat_transpose(a, t);
  return t;
}

/* a b */
static inline Mat fresh_product(Context *ctx, Mat a, Mat b) {
  const Mat c = mat_new(ctx, a.rows, b.cols);
  mat_multiply(ctx, 1, a, b, 0, c);
  return c;
}

/* a' b */
static inline Mat fresh_crossprod(Context *ctx, Mat a, Mat b) {
  const Mat c = mat_new(ctx, a.cols, b.cols);
  mat_crossprod(ctx, a, b, c);
  return c;
}

/* a b a', for a symmetric b */
static inline Mat fresh_congruence(Context *ctx, Mat a, Mat b) {
  const Mat c = mat_new(ctx, a.rows, a.rows);
  mat_tcrossprod(ctx, 1, fresh_product(ctx, a, b), a, 0, c);
  mat_symmetrize(c);
  return c;
}

/* a - b */
static inline Mat fresh_difference(Context *ctx, Mat a, Mat b) {
  const Mat c = mat_clone(ctx, a);
  mat_combine(ctx, -1, b, 1, c);
  return c;
}

static inline double mat_squares(const Context *ctx, Mat a) { return mat_dot(ctx, a, a); }

#endif
