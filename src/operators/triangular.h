/* Solving with a lower triangular factor, as an operator: y = L^-1 x[order]. */
#ifndef DIRMAG_OPERATORS_TRIANGULAR_H
#define DIRMAG_OPERATORS_TRIANGULAR_H

#include "operators/sparse.h"

/* `order` is a permutation that counts from 1. Only the lower triangle of `l` is read. */
Operator *operator_dense_solve(Context *ctx, Mat l, const int *order);

Operator *operator_sparse_solve(Context *ctx, Lower l, const int *order);

#endif
