/* How far an iterate is from a known answer. */
#ifndef DIRMAG_SOLVERS_TRUTH_H
#define DIRMAG_SOLVERS_TRUTH_H

#include "core/context.h"

/* A = U diag(values) V', with orthonormal U and V and the leading value first. V's data is NULL
 * when V = U. */
typedef struct {
  Mat u, v;
  const double *values;
} Truth;

/* X Theta Y'. Y's data is NULL when Y = X. */
typedef struct {
  Mat x, theta, y;
  bool orthonormal;
} Model;

/* With Phi = U'Q and Psi = U_perp'Q for an orthonormal basis Q of X: the squared Frobenius error,
 * tr(Phi Phi') and tr(Psi Psi'). Then, for the k leading true directions, the k eigenvalues of
 * Phi Phi' and the squared distances to the best approximations A_0, ..., A_(k-1). */
enum { TRUTH_ERROR, TRUTH_ALIGNMENT, TRUTH_OUTSIDE, TRUTH_FIELDS };
static inline Index truth_tracked(const Truth *truth) { return min_index(truth->u.cols, 20); }
static inline Index truth_size(const Truth *truth) {
  return TRUTH_FIELDS + 2 * truth_tracked(truth);
}

/* Writes those truth_size() numbers for the model against A / scale, or NaN if the model is not
 * finite. A symmetric model of an oblong A's dilation stands for its off-diagonal block. Leaves
 * ctx as it was, random numbers included. */
void truth_compare(const Truth *truth, Context *ctx, Model model, double scale, double *out);

#endif
