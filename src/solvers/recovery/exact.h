/* Models that match every observation, with fewer degrees of freedom than there are observations.
 */
#ifndef DIRMAG_SOLVERS_RECOVERY_EXACT_H
#define DIRMAG_SOLVERS_RECOVERY_EXACT_H

#include "solvers/recovery/path.h"

/* Whether holding observations out could hide such a model. */
bool exact_is_scarce(const Path *path);

/* Looks for one on all the observations: from `best` if that matches those that it saw, and else
 * from the start, if they are scarce. Returns whether it found one, which then replaces `best`. A
 * diagonal that was to be skipped may turn out to fit. */
bool exact_find(Context *ctx, Path *path, const Position *start, Position *best);

/* For each row, in memory from ctx, whether it could move without changing any observation. NULL if
 * that is too dear to find out. */
bool *exact_loose_rows(Context *ctx, const Objective *o, const Estimate *e);

#endif
