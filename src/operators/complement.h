/* What is left of a matrix beside some of its components, in coordinates of its own. */
#ifndef DIRMAG_OPERATORS_COMPLEMENT_H
#define DIRMAG_OPERATORS_COMPLEMENT_H

#include "operators/operator.h"

/* P' A Q, where P and Q are orthonormal bases of all that is orthogonal to u and to v. Those are
 * orthonormal too, and are not kept. For a symmetric A they are the same. */
Operator *operator_complement(Context *ctx, const Operator *a, Mat u, Mat v);

/* y <- Q x, or P x if `left`. */
void complement_lift(const Operator *self, Context *ctx, bool left, Mat x, Mat y);

#endif
