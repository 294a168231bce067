/* Sparse matrices in compressed columns, read where they lie. */
#ifndef DIRMAG_OPERATORS_SPARSE_H
#define DIRMAG_OPERATORS_SPARSE_H

#include "kernels/kernels.h"
#include "operators/operator.h"

typedef struct {
  Compressed entries;
  Index rows, cols;
  bool symmetric;
  bool triangle; /* only one triangle is stored */
} Sparse;

Operator *operator_sparse(Context *ctx, Sparse a);

/* Between a block and `width` >= block.cols vectors held row by row, the spare ones zero. */
void block_to_rows(const Context *ctx, Mat block, Index width, double *rows);
void block_from_rows(const Context *ctx, Mat block, Index width, const double *rows);

/* Whether the indices are in range and in order, given the length of `row` and `value`. */
bool sparse_is_valid(const Context *ctx, Sparse a, Index stored);

#endif
