/* Estimates that judge a fixed-step run, or choose its step. None is part of the iteration. */
#ifndef DIRMAG_SOLVERS_FIXED_SURVEY_H
#define DIRMAG_SOLVERS_FIXED_SURVEY_H

#include "solvers/fixed/residual.h"

typedef struct {
  double lowest, highest; /* never beyond the true ones */
} Extremes;

/* The ends of the spectrum of -R, for the model last evaluated, outside the span of the orthonormal
 * `basis`: what that model has yet to learn. Zeros if the basis is complete. `direction`, unless
 * its data is NULL, takes the eigenvector of the highest. */
Extremes survey_remainder(Residual *residual, Context *ctx, Mat basis, Mat direction);

/* The most that H magnifies a matrix X S X': 1 for factorization. */
double survey_gain(Residual *residual, Context *ctx, Mat x);

#endif
