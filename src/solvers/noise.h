/* The eigenvalues that a sample covariance has by chance: Horn's parallel analysis, by theory in
 * place of simulation. */
#ifndef DIRMAG_SOLVERS_NOISE_H
#define DIRMAG_SOLVERS_NOISE_H

#include "core/mat.h"

/* Independent columns: copies[j] of them have the sample variance variances[j]. The variances are
 * positive, and the first is the largest and is 1. */
typedef struct {
  const double *variances, *copies;
  Index count;
  double freedom; /* degrees of freedom */
} Columns;

/* The 95th percentile of the k-th largest eigenvalue, for k from 1 to the lesser of the number of
 * columns and their degrees of freedom. */
double noise_level(Columns columns, Index k);

#endif
