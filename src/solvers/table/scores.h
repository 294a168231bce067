/* Rows with gaps, under a model that is known by its loadings: a row is mean + W f + noise, with
 * standard normal factors f. A row costs the square of W's width for each cell, so this suits any
 * number of columns. */
#ifndef DIRMAG_SOLVERS_TABLE_SCORES_H
#define DIRMAG_SOLVERS_TABLE_SCORES_H

#include "core/context.h"

typedef struct {
  const double *mean, *noise; /* for each column; the noise is a positive variance */
  Mat loadings;
} FactorModel;

/* Gaps are NaN. Sets the mean of each row's factors given its observed cells, and, unless
 * `variances` is NULL, each gap's, down the columns. Unless `normals` has no data, a row of it
 * becomes that row's draw from the factors' distribution, less their mean. */
void scores_of_rows(Context *ctx, const FactorModel *model, Mat cells, Mat scores,
                    double *variances, Mat normals);

#endif
