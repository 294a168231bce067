/* Data whose columns are made independent by shuffling each, and the measure of their tails that
 * says whether theory can stand in for that. */
#ifndef DIRMAG_OPERATORS_SHUFFLE_H
#define DIRMAG_OPERATORS_SHUFFLE_H

#include "operators/sparse.h"

/* Of `stored` values and length - stored zeros, whose deviations from `mean` have norm `spread`. */
double kurtosis_of(const double *values, Index stored, Index length, double mean, double spread);

void shuffle_dense(Context *ctx, Mat a);

/* Fills `rows` with new rows for a's entries, and shuffles `values`, a copy of a's, to match. */
void shuffle_sparse(Context *ctx, Sparse a, int *rows, double *values);

#endif
