/* One process's part of a dense symmetric matrix. */
#ifndef DIRMAG_OPERATORS_STRIP_H
#define DIRMAG_OPERATORS_STRIP_H

#include "core/context.h"

/* Consecutive rows of the matrix, in some of its columns. The first entries.rows columns are the
 * square on the diagonal, of which the lower triangle is read. Each later column lies outside that
 * square, and stands for its mirror image too. */
typedef struct {
  Mat entries;        /* without gaps between columns */
  const int *columns; /* where each lies in the matrix, from 1; so the first is also the top row */
} Strip;

/* Whether the strip is as described, in a matrix of this order. */
bool strip_is_valid(Strip strip, Index order);

/* y <- S x, where the symmetric S is zero outside the strips and their mirror images. */
void strips_multiply(Context *ctx, const Strip *strips, Index count, Mat x, Mat y);

#endif
