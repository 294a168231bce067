/* Rayleigh-Ritz: the best components within a subspace. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_RITZ_H
#define DIRMAG_SOLVERS_SPECTRUM_RITZ_H

#include "solvers/spectrum.h"

/* Approximate components, the wanted ones first. */
typedef struct {
  Index count;
  double *values;
  double *residuals; /* norms, or bounds on them */
  double *reach;     /* how large each value's magnitude might yet become */
  Index *column;     /* where each stands in `left` and `right` */
  Mat left, right;   /* coordinates in the two bases; the same matrix if A is symmetric */
  double top;        /* the largest magnitude of all */
} Ritz;

/* What `which` sorts by, largest first. */
static inline double score(Which which, double value) {
  return which == WHICH_LARGEST || (which == WHICH_MAGNITUDE && value > 0) ? value : -value;
}

/* Decomposes h = U' A V, with values descending and residuals zero. For a symmetric h, only the
 * last `rows` coordinates are found. */
Ritz ritz_of(Context *ctx, Mat h, bool symmetric, Index rows);

/* From descending values to the order of `which`. Of two that tie in magnitude, the positive leads.
 */
void ritz_sort(Context *ctx, Ritz *ritz, Which which, double tol);

/* The coordinates of the first `count` components. */
Mat ritz_coordinates(Context *ctx, const Ritz *ritz, Mat all, Index count);

/* Replaces the first `count` columns of the bases by the first `count` components. */
void ritz_rotate(Context *ctx, const Ritz *ritz, Index count, Mat u, Mat v);

/* The components within the span of an orthonormal v, from fresh products, a few at a time.
 * u (v itself if A is symmetric) takes the left basis. */
Ritz ritz_in_span(Context *ctx, const Operator *a, Mat u, Mat v);

/* The same when v is the identity. */
Ritz ritz_in_full(Context *ctx, const Operator *a, Mat u, Mat v);

/* residuals[j] <- || A' u_j - values[j] v_j ||, with || A v_j - values[j] u_j || if A is oblong. */
void measure_residuals(Context *ctx, const Operator *a, Mat u, Mat v, const double *values,
                       double *residuals);

#endif
