/* The path: as the penalty falls, directions enter, and each stage offers a candidate. */
#ifndef DIRMAG_SOLVERS_RECOVERY_PATH_H
#define DIRMAG_SOLVERS_RECOVERY_PATH_H

#include "solvers/recovery.h"
#include "solvers/recovery/descent.h"

/* A walk records at most this many stages. */
enum { WALK_STAGES = 150 };

/* What holds for a whole fit. */
typedef struct {
  const RecoveryRequest *request;
  Objective objective; /* its penalty and its ridge follow the stage */
  Progress progress;
  double count;        /* of all observations */
  double effects_loss; /* f for the effects alone; 0 until known */
  double exact_loss;   /* an f that counts as zero */
  Index capacity;      /* of every estimate */
  Stage *stages;       /* those judged on held-out observations */
  Index stage_count;
} Search;

/* One estimate for each fold, all at the same penalty. With no fold held out there is just one. */
typedef struct {
  int folds;
  Estimate estimates[FOLDS];
  double penalty;
  bool skip_diagonal, psd;
  double score; /* the held-out mean square error; with no folds f, or F at a given penalty */
  Index stage;  /* in the search's list, or -1 */
  bool exact;
} Position;

typedef struct {
  int folds;
  Index limit;     /* a candidate's largest rank */
  Index cap;       /* the walk's own, since the way to a good fit may lead through higher ranks */
  bool full_rank;  /* prefer any candidate that comes closer to the limit */
  double penalty;  /* a candidate's, or NaN for that of its stage */
  bool exact_only; /* nothing but an exact fit is wanted: hurry, and give up unless f falls fast */
} Course;

Position position_new(Context *ctx, const Search *search, int folds);

/* The estimate of median rank. */
const Estimate *position_typical(const Position *p);

/* Sets the objective's penalty, and a ridge on the effects that fades with e's residual. */
void search_penalize(Search *search, double penalty, const Estimate *e);

/* The largest rank with fewer degrees of freedom than `count`. */
Index search_identifiable(const Search *search, double count);

/* The best candidate on the path that leads on from a position. It comes from ctx. */
Position path_walk(Context *ctx, Search *search, const Course *course, const Position *from);

#endif
