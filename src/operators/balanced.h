/* Measurements of S Z S for a diagonal S, as measurements of Z. */
#ifndef DIRMAG_OPERATORS_BALANCED_H
#define DIRMAG_OPERATORS_BALANCED_H

#include "operators/measurements.h"

/* `scales` is S's diagonal. Both arguments must outlive the result. */
Measurements *measurements_balanced(Context *ctx, Measurements *inner, const double *scales);

/* out <- diag(scales) a. out may be a. */
void balance_rows(const double *scales, Mat a, Mat out);

#endif
