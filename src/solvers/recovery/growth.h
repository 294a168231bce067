/* Changes of rank: leaving a saddle along the residual's leading directions, and dropping
 * components that no longer pay for themselves. Each function needs the estimate to be the last one
 * evaluated, and leaves it so. */
#ifndef DIRMAG_SOLVERS_RECOVERY_GROWTH_H
#define DIRMAG_SOLVERS_RECOVERY_GROWTH_H

#include "solvers/recovery/estimate.h"

/* What an estimate lacks, were H a multiple of the identity: the leading components of -R / gain
 * outside its span. */
typedef struct {
  Estimate found;
  Index quota;       /* the most that may enter */
  double lead, last; /* the penalties below which the first would, and all of the quota */
} Lack;

/* The result comes from ctx. */
Lack growth_find(Context *ctx, const Objective *o, const Estimate *e, Index quota);

/* The same, within the span of the given directions. */
Lack growth_within(Context *ctx, const Objective *o, const Estimate *e, Mat directions);

/* Adds those that exceed the penalty, and returns how many. */
Index growth_add(Context *ctx, const Objective *o, const Lack *lack, Estimate *e);

/* Drops components if that lowers F, and returns whether it did. */
bool growth_prune(Context *ctx, const Objective *o, Mat gradient, Estimate *e);

#endif
