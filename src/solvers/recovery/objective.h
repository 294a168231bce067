/* The default recovery solver's model and objective.
 *
 * The model is X diag(values) X', or U diag(values) V' with X = rbind(U, V), plus optional effects
 * a_i + a_j. Each side of X (all of it; or U, and V) is orthonormal. The objective is
 *
 *   F = f + (sides / 2) sum_k phi(|value_k|) + the effects' ridge,
 *   phi(t) = gain penalty knee log(1 + t / knee).
 *
 * Were H a multiple of the identity, a component below `penalty` would vanish, and one of size t
 * would shrink by penalty knee / (knee + t). A low knee spares the large components, and a high one
 * shrinks all alike, as the nuclear norm does.
 *
 * Where rows are observed very unevenly, the user's matrix is S Z S for this model Z and a diagonal
 * S, so that the penalty weighs more on the rows that are observed more. */
#ifndef DIRMAG_SOLVERS_RECOVERY_OBJECTIVE_H
#define DIRMAG_SOLVERS_RECOVERY_OBJECTIVE_H

#include "kernels/threads.h"
#include "solvers/recovery.h"

#include <math.h>

typedef struct {
  double penalty, knee;
  int doubted; /* a sign, 1 or -1, whose values pay DOUBT times the penalty; or 0 */
} Shrinkage;

enum { DOUBT = 2, HIGHEST_KNEE = 8 /* times the penalty */ };

/* What a penalty means when the user gives it. */
static inline Shrinkage shrinkage_given(double penalty) {
  return (Shrinkage){penalty, HIGHEST_KNEE * penalty, 0};
}

typedef struct {
  Measurements *h;
  int sides;
  Range side[2];
  Index lead;         /* 1 with effects, which then take the first column of a step; else 0 */
  Mat effect_ridge;   /* for each row */
  RowScaling scaling; /* its power is 0 if S is the identity */
  Mat scales;         /* S's diagonal */
  Mat ones;           /* S^-1 1, which the user sees as a column of ones */
  bool psd;
  double gain; /* H's average eigenvalue, with all observations */
  Shrinkage shrinkage;
} Objective;

static inline Mat side_of(const Objective *o, int side, Mat a) {
  return mat_rows(a, o->side[side].first, o->side[side].count);
}

static inline int other_side(const Objective *o, int side) { return o->sides - 1 - side; }

static inline Index largest_rank(const Objective *o) {
  return min_index(o->side[0].count, o->side[o->sides - 1].count);
}

/* The multiple of the penalty that a value of this sign pays. */
static inline double doubt_of(const Objective *o, double value) {
  return value * o->shrinkage.doubted > 0 ? DOUBT : 1;
}

/* phi(|value|), phi'(|value|), and the divided difference of the odd function that extends phi'. */
double penalty_value(const Objective *o, double value);
double penalty_slope(const Objective *o, double value);
double penalty_bend(const Objective *o, double a, double b);

/* Sets up the objective of these measurements, with no penalty. */
Objective objective_new(Context *ctx, Measurements *h, const RecoveryRequest *request);

/* For each column of x, <Z, H(Z)> for the unit component Z that it spans, from its row blocks. */
void component_gains(Context *ctx, const Objective *o, Mat x, double *gains);

#endif
