/* The quadratic model of F about an estimate, and the step that it suggests.
 *
 * A step D changes the model by D B' + B D' for the estimate's basis B. Since B is orthonormal,
 * the system for D does not depend on how far apart the magnitudes are. */
#ifndef DIRMAG_SOLVERS_RECOVERY_NEWTON_H
#define DIRMAG_SOLVERS_RECOVERY_NEWTON_H

#include "solvers/recovery/estimate.h"

/* Beyond this width a row's block costs more than it saves, and its diagonal serves. */
enum { WIDEST_BLOCK = 12 };

typedef struct {
  const Objective *objective;
  const Estimate *estimate;
  Mat gradient;
  double gradient_size; /* in the preconditioner's norm, in which the data have size sqrt(2 f) */
  double *ridge;        /* for each direction: phi'(t) / t */
  Mat inverse;          /* of each row's block, laid out as row_blocks() has them */
} Quadratic;

typedef struct {
  Mat d;
  double size;             /* in the preconditioner's norm */
  double slope, curvature; /* F changes by about slope t + curvature t^2 / 2 along t D */
  bool at_radius;
} NewtonStep;

typedef struct {
  bool second_order; /* Newton's model; else Gauss-Newton's, with the penalty as a ridge */
  double radius;     /* the largest size */
  double forcing;    /* the factor by which to reduce the gradient */
  Index most;        /* products */
  Index iteration;   /* for ctx_poll(), as is the relative gradient */
  double gradient;
} StepRequest;

/* The estimate must be the last one evaluated, and still be so for newton_step(). Both results
 * take their arrays from ctx. */
Quadratic quadratic_at(Context *ctx, const Objective *o, const Estimate *e);
NewtonStep newton_step(Context *ctx, const Quadratic *q, StepRequest request);

#endif
