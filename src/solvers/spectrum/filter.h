/* A Chebyshev polynomial p(A) that keeps the unwanted part of the spectrum within [-1, 1]. Where
 * products are cheap beside orthogonalization, one step with p(A) does the work of many with A. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_FILTER_H
#define DIRMAG_SOLVERS_SPECTRUM_FILTER_H

#include "solvers/spectrum/ritz.h"

typedef struct {
  const Operator *a;
  Index degree;          /* odd, so that p increases outside the interval; 1: no filter */
  double center, radius; /* of the unwanted interval */
  double cutoff;         /* its end that faces the wanted values */
  double low, high;      /* estimated ends of the spectrum */
  double *blocks;        /* workspace */
} Filter;

/* The filter that the current components suggest for finding the first `wanted` of them. */
Filter filter_design(const Filter *current, const Ritz *ritz, Which which, Index wanted,
                     Index block);

/* p(A). It refers to *filter, which may be redesigned. */
Operator *filter_operator(Context *ctx, Filter *filter);

/* From p(A)'s values and residuals, in descending order, to A's values and bounds on its residuals.
 */
void filter_invert(const Filter *filter, Ritz *ritz);

#endif
