/* What a sparse factorization would cost, judged beforehand from the matrix's graph. */
#ifndef DIRMAG_OPERATORS_FILL_H
#define DIRMAG_OPERATORS_FILL_H

#include "operators/sparse.h"

typedef struct {
  double entries, flops; /* of the Cholesky factor, to within a factor of several */
} Fill;

/* For a symmetric matrix; or for [0 A; A' 0] if A is not one. */
Fill estimate_fill(Context *ctx, Sparse a);

#endif
