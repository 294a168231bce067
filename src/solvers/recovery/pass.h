/* One pass down the path of penalties. */
#ifndef DIRMAG_SOLVERS_RECOVERY_PASS_H
#define DIRMAG_SOLVERS_RECOVERY_PASS_H

#include "solvers/recovery/path.h"

/* The best position that the path offers from `from` on. It comes from ctx. */
Position pass(Context *ctx, Path *path, const Position *from);

/* One more stage for a position's estimate, at its shrinkage and with the observations selected
 * now. The estimate must be the last one evaluated. */
void pass_repeat_stage(Context *ctx, Path *path, const Position *p, Estimate *e);

/* An effort that ends when a step moves the predictions by less than this share of the position's
 * held-out mean square error. */
Effort pass_effort(const Path *path, const Position *p, double share);

#endif
