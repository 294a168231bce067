#ifndef DIRMAG_SOLVERS_FIXED_POLAR_H
#define DIRMAG_SOLVERS_FIXED_POLAR_H

#include "core/context.h"

/* x <- w (w'w)^(-1/2), the orthonormal matrix nearest to w. They do not overlap; w is finite.
 *
 * For w = X - eta G with a tangent G this is the paper's retraction, since w'w = I + eta^2 G'G.
 * Forming w'w itself also removes the rounding errors of earlier iterations, which otherwise
 * grow whenever X'AX has a negative eigenvalue. */
void polar_factor(Context *ctx, Mat w, Mat x);

#endif
