/* Complete decompositions of small matrices. A failure raises an error. */
#ifndef DIRMAG_LINALG_SMALL_H
#define DIRMAG_LINALG_SMALL_H

#include "core/context.h"

/* a = vectors diag(values) vectors', values descending. Reads a's upper triangle and leaves a as it
 * is. `vectors` may have fewer rows than a, none included: it then takes the last rows alone, which
 * is much cheaper. */
void small_eigen(Context *ctx, Mat a, double *values, Mat vectors);

/* a = u diag(values) v' for a square a, values descending. Leaves a as it is. */
void small_svd(Context *ctx, Mat a, double *values, Mat u, Mat v);

/* Overwrites a's upper triangle with R, a = R'R, and returns whether a was positive definite.
 * Safe inside a parallel region. */
bool small_cholesky(Mat a);

#endif
