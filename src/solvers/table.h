/* The default solver for a table with gaps whose rows are short enough to model jointly.
 *
 * The rows are independent and Gaussian, with covariance W W' + diag(noise): a matrix of low rank
 * whose left factor is integrated out. The EM algorithm fits it (Dempster, Laird and Rubin, 1977),
 * and takes its shrinkage and its rank from the likelihood as it goes. */
#ifndef DIRMAG_SOLVERS_TABLE_H
#define DIRMAG_SOLVERS_TABLE_H

#include "solvers/table/covariance.h"

/* Gaps are NaN. The columns should be roughly centred, and of size near 1. */
typedef struct {
  Mat cells;
  const double *weights; /* of the rows, or NULL */
  const double *floors;  /* for each column, a share of its variance that is always noise */
  bool free_level;       /* a constant may have been added to each row */
  double tol;            /* on the covariance's relative change; 0 to stop where noise hides it */
  Index max_iter;
  bool warm; /* go on from the model, with its ridge and its number of factors */
  bool seek_factors;
} TableRequest;

typedef struct {
  Index iterations;
  bool converged;
  Index factors; /* if sought: how many seem to leave nothing but noise, or 0 */
} TableRun;

/* Independent columns of unit variance, in memory from ctx. */
TableModel table_model_new(Context *ctx, Index columns);

TableRun table_fit(Context *ctx, const TableRequest *request, TableModel *model);

#endif
