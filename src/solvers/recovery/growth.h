/* Changes of rank: leaving a saddle along the residual's leading directions, and dropping
 * components that no longer pay for themselves. Each function needs the estimate to be the last one
 * evaluated, and leaves it so. */
#ifndef DIRMAG_SOLVERS_RECOVERY_GROWTH_H
#define DIRMAG_SOLVERS_RECOVERY_GROWTH_H

#include "solvers/recovery/estimate.h"

/* Directions outside the estimate's span, as the components of -R / gain there: what the model
 * lacks, were H a multiple of the identity. There are at most `count`, and they come from ctx. */
Estimate growth_find(Context *ctx, const Objective *o, const Estimate *e, Index count);

/* The same, within the span of the given directions. */
Estimate growth_within(Context *ctx, const Objective *o, const Estimate *e, Mat directions);

/* The lowest value of the same. Its workspace comes from ctx. */
double growth_lowest(Context *ctx, const Objective *o, const Estimate *e);

/* Adds those that exceed the penalty, and returns how many. */
Index growth_add(Context *ctx, const Objective *o, const Estimate *found, Estimate *e);

/* Drops components if that lowers F, and returns whether it did. */
bool growth_prune(Context *ctx, const Objective *o, Mat gradient, Estimate *e);

#endif
