/* A walk down the path: as the penalty falls, directions enter, and each stage offers a candidate.
 */
#ifndef DIRMAG_SOLVERS_RECOVERY_WALK_H
#define DIRMAG_SOLVERS_RECOVERY_WALK_H

#include "solvers/recovery/path.h"

typedef struct {
  int folds;
  bool skip_diagonal;
  Index limit;     /* a candidate's largest rank */
  Index cap;       /* the walk's own, since the way to a good fit may lead through higher ranks */
  bool full_rank;  /* prefer any candidate that comes closer to the limit */
  double penalty;  /* a candidate's, or NaN for that of its stage */
  bool exact_only; /* nothing but an exact fit is wanted: hurry, and give up unless f falls fast */
} Course;

/* The best candidate on the path that leads on from a position. It comes from ctx. */
Position walk(Context *ctx, Path *path, const Course *course, const Position *from);

/* The same position without the components after a gap, if those are noise; else as it is. */
Position walk_cut_at_gap(Context *ctx, Path *path, const Course *course, Position best);

#endif
