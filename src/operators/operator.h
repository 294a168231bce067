/* A matrix known through its products with blocks of vectors: all that factorization needs. */
#ifndef DIRMAG_OPERATORS_OPERATOR_H
#define DIRMAG_OPERATORS_OPERATOR_H

#include "core/context.h"

typedef struct Operator Operator;

struct Operator {
  Index rows, cols;
  bool symmetric;

  /* y <- A x, or A' x, for any number of columns. x and y do not overlap. */
  void (*multiply)(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y);
  void *state;

  double norm; /* Frobenius; NaN if unknown */
  double work; /* one vector's product, in vectorized multiply-adds; an estimate */
  Index block; /* how many vectors a product takes for little more than the price of one */
};

static inline void operator_apply(const Operator *a, Context *ctx, Mat x, Mat y) {
  a->multiply(a, ctx, false, x, y);
}

static inline void operator_apply_transposed(const Operator *a, Context *ctx, Mat x, Mat y) {
  a->multiply(a, ctx, true, x, y);
}

#endif
