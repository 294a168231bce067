/* From the covariance S of the filled rows to the model's, W W' + diag(noise). Nothing here depends
 * on the columns' units, since each column is measured by its own noise. */
#ifndef DIRMAG_SOLVERS_TABLE_COVARIANCE_H
#define DIRMAG_SOLVERS_TABLE_COVARIANCE_H

#include "core/context.h"

enum { EVERY_COMPONENT = -1 };

typedef struct {
  double *mean;
  Mat covariance, precision;
  double *noise;
  Index factors; /* the columns of W; or EVERY_COMPONENT, for S + ridge diag(noise) */
  double ridge;
} TableModel;

/* S, and the number of complete rows that it is worth. */
typedef struct {
  Mat covariance;
  double rows;
} Scatter;

/* The ridge of the inverse Wishart prior under which S is likeliest. */
double covariance_likeliest_ridge(Context *ctx, Scatter s, const TableModel *model);

/* The number of factors beyond which S's variances are as level as those of noise, or 0. */
Index covariance_count_factors(Context *ctx, Scatter s, const TableModel *model);

/* Sets the covariance, the precision and the noise from S. */
void covariance_update(Context *ctx, Scatter s, TableModel *model);

/* Scales down each column whose variance given all the others is above its ceiling. The ridge that
 * a column gains in one step comes back through its gaps in the next, so in a column with very few
 * cells it would otherwise grow without end. */
void covariance_limit_noise(const double *ceilings, TableModel *model);

/* W, from ctx, and the noise that completes the model's covariance. */
Mat covariance_split(Context *ctx, const TableModel *model, double *noise);

#endif
