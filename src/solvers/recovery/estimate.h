/* One model of recovery/objective.h, and the ways in which it moves. */
#ifndef DIRMAG_SOLVERS_RECOVERY_ESTIMATE_H
#define DIRMAG_SOLVERS_RECOVERY_ESTIMATE_H

#include "solvers/recovery/objective.h"

typedef struct {
  Index rank;
  Mat storage; /* the objective's `ones`, then room for the directions */
  double *values;
  Mat effects;
  Loss loss;    /* as of the last evaluation */
  double total; /* F */
} Estimate;

static inline Mat estimate_directions(const Estimate *e) {
  return mat_columns(e->storage, 1, e->rank);
}

/* The B for which a step D changes the model by D B' + B D', to first order. */
static inline Mat estimate_basis(const Objective *o, const Estimate *e) {
  return mat_columns(e->storage, 1 - o->lead, o->lead + e->rank);
}

/* The zero model, with room for `capacity` components. */
Estimate estimate_new(Context *ctx, const Objective *o, Index capacity);
void estimate_copy(const Estimate *from, Estimate *to);

/* Makes e the measurements' model, and sets its loss and total. */
void estimate_evaluate(Context *ctx, const Objective *o, Estimate *e);

/* Sets the total alone, after a change of penalty. */
void estimate_total(const Objective *o, Estimate *e);

/* Takes e's directions Q, orthonormal on each side, and the model Q core Q'. Rotates them so that
 * the core is diagonal, largest magnitude first, and drops what is zero or not allowed. */
void estimate_diagonalize(Context *ctx, const Objective *o, Mat core, Estimate *e);

/* Scales the directions' rows, which need not be orthonormal, and restores the estimate's form. */
void estimate_rescale(Context *ctx, const Objective *o, Mat factors, Estimate *e);

/* Keeps the components that are flagged, in order. */
void estimate_keep(Estimate *e, const bool *kept);

/* to <- the model of at most from's rank that is reached along length times the step. */
void estimate_retract(Context *ctx, const Objective *o, const Estimate *from, Mat step,
                      double length, Estimate *to);

#endif
