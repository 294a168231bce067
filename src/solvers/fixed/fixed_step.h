/* The iterations of Wei, Zhang, Li and He (2026), arXiv:2606.31390, with a fixed step. */
#ifndef DIRMAG_SOLVERS_FIXED_FIXED_STEP_H
#define DIRMAG_SOLVERS_FIXED_FIXED_STEP_H

#include "solvers/fixed/residual.h"
#include "solvers/trace.h"

typedef enum { FIXED_OP, FIXED_RE, FIXED_RGD, FIXED_GD } FixedMethod;

typedef enum {
  FIXED_TOL,
  FIXED_TARGET,
  FIXED_MAX_ITER,
  FIXED_STALLED,
  FIXED_DIVERGED,
  FIXED_OSCILLATING,
  FIXED_GOING /* never a result */
} FixedStop;

typedef struct {
  FixedMethod method;
  double step; /* eta; NaN asks for a safe one */
  double mu, tol, round_tol;
  double target; /* NaN for none */
  Index width;   /* r: for RE, the most rounds */
  Index rank;    /* how many leading components must meet tol; 0 for all */
  Index max_iter;
  bool psd, refit;
  Mat init;    /* the first columns of X0, or of RE's starts; at most `width`, perhaps none */
  double unit; /* the user's matrix is this multiple of the residual's; a power of 4 */
} FixedOptions;

/* In the user's scale. */
typedef struct {
  FixedStop stop;
  Index iterations;
  Mat x, theta;                    /* the last iterate, with X orthonormal */
  Mat vectors;                     /* its eigenvectors */
  double *values, *residual_norms; /* its eigenvalues, descending, and |R x| for each */
  double step;                     /* as taken */
  double safe_step;                /* one that would be stable, given a mu of 2 / gain */
  double gain;                     /* about how much H magnifies; 1 for factorization */
  double lowest, highest;          /* the ends of the spectrum that the fit leaves */
} FixedResult;

FixedResult fixed_step_solve(Context *ctx, Residual *residual, Trace *trace, FixedOptions options);

#endif
