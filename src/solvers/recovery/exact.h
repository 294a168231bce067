/* Models that match every observation, with fewer degrees of freedom than there are observations.
 */
#ifndef DIRMAG_SOLVERS_RECOVERY_EXACT_H
#define DIRMAG_SOLVERS_RECOVERY_EXACT_H

#include "solvers/recovery/walk.h"

/* With more observations than this rank needs, a fold has nearly the same chance as all of them. */
enum { SCARCE_RANK = 16 };

static inline bool exact_is_scarce(const Path *path) {
  return path_identifiable(path, path->count) < SCARCE_RANK;
}

/* Looks for one on all the observations: from `best` if that matches those that it saw, and else
 * from the head, if they are so scarce that holding some out may have cost it. Returns whether it
 * found one, which then replaces `best`. A diagonal that is to be skipped may turn out to fit. */
bool exact_find(Context *ctx, Path *path, const Course *walked, const Position *head,
                Position *best, bool *skip_diagonal);

/* For each row, in memory from ctx, whether it could move without changing any observation. NULL if
 * that is too dear to find out. */
bool *exact_loose_rows(Context *ctx, const Objective *o, const Estimate *e);

#endif
