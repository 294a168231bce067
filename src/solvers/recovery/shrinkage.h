/* How the shrinkage follows the data from one stage to the next. */
#ifndef DIRMAG_SOLVERS_RECOVERY_SHRINKAGE_H
#define DIRMAG_SOLVERS_RECOVERY_SHRINKAGE_H

#include "solvers/recovery/growth.h"
#include "solvers/recovery/path.h"

/* The next stage's, from the position's errors and from what its first estimate lacks. */
Shrinkage shrinkage_next(const Path *path, const Position *now, const Lack *lack);

#endif
