/* What the observed cells of each row say about its gaps, when rows are Gaussian.
 *
 * With the precision matrix P, the gaps g of a centred row x have the covariance (P_gg)^-1 and the
 * mean -(P_gg)^-1 P_go x_o. So a row costs the cube of its gaps, however many cells it has. */
#ifndef DIRMAG_SOLVERS_TABLE_CONDITIONAL_H
#define DIRMAG_SOLVERS_TABLE_CONDITIONAL_H

#include "core/context.h"

/* Gaps are NaN. */
typedef struct {
  Mat cells;
  const double *mean;
  Mat precision;
} Conditioning;

enum { BLOCK_ROWS = 128 };

/* sums <- the weighted sum of E[y y'], for y = (row - mean, 1), over every `stride`th block of
 * rows. NULL weights are ones. */
void conditional_sums(Context *ctx, Conditioning c, const double *weights, Index stride, Mat sums);

/* Arrays over the gaps go down the columns. Those that may be NULL are marked. */
typedef struct {
  double *fills, *variances;
  double *deviations; /* or NULL: standard normal numbers, which become draws less the fills */

  /* Or no data. Row i becomes P (filled row - mean), over the root of P's diagonal. In an observed
   * cell that is the error of predicting it from the rest of its row, in standard deviations. */
  Mat surprises;

  /* Or NULL: suspects[i] <- the column, from 1, of row i's largest surprise beyond that column's
   * limit, or 0. */
  const double *limits;
  int *suspects;
} Conditionals;

void conditional_fill(Context *ctx, Conditioning c, const Conditionals *out);

#endif
