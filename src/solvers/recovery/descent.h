/* Lowers F at one penalty by trust-region steps. The rank can only fall. */
#ifndef DIRMAG_SOLVERS_RECOVERY_DESCENT_H
#define DIRMAG_SOLVERS_RECOVERY_DESCENT_H

#include "solvers/recovery/estimate.h"
#include "solvers/spectrum.h"

/* What all the descents of a fit share. */
typedef struct {
  Index iterations, max_iter;
  double zero_loss; /* f for the zero model: what residuals and gradients are relative to */
  double target;    /* stop once f is this low */
  Trace *trace;     /* or NULL */
  double scale;     /* the user's values are this many times the solver's */
  double weight;    /* and the user's H this many times */
  double gradient;  /* the last relative gradient */
  double gradient_norm;
} Progress;

typedef struct {
  double tol;     /* stop at this relative gradient */
  double slack;   /* or when a step lowers F by less than this fraction of f */
  double noise;   /* or when it changes the matrix by less than this, measured as f is */
  Index most;     /* steps */
  Index products; /* in one step */
} Effort;

/* The estimate must be the last one evaluated, and is left so. */
Ending descend(Context *ctx, const Objective *o, Effort effort, Progress *progress, Estimate *e);

/* Records the estimate in the trace, due or not. */
void progress_record(const Progress *progress, Context *ctx, const Objective *o, const Estimate *e);

#endif
