/* The path of falling penalties: what holds along it, and positions on it. */
#ifndef DIRMAG_SOLVERS_RECOVERY_PATH_H
#define DIRMAG_SOLVERS_RECOVERY_PATH_H

#include "solvers/recovery.h"
#include "solvers/recovery/descent.h"

/* A walk records at most this many stages. */
enum { WALK_STAGES = 150 };

static const double FINEST_TOL = 1e-14;

/* What holds for a whole fit. */
typedef struct {
  const RecoveryRequest *request;
  Measurements *observations; /* as given; the objective's may be balanced */
  Objective objective;        /* its penalty and its ridge follow the stage */
  Progress progress;
  double count;        /* of all observations */
  double effects_loss; /* f for the effects alone; 0 until known */
  double exact_loss;   /* an f that counts as zero */
  Index capacity;      /* of every estimate */
  Index wild;          /* how many observations are set aside */
  Stage *stages;       /* those judged on held-out observations */
  Index stage_count;
} Path;

/* One estimate for each fold, all at the same penalty. With no fold held out there is just one. */
typedef struct {
  int folds;
  Estimate estimates[FOLDS];
  double penalty;
  bool psd;
  double score; /* the held-out mean square error; with no folds f, or F at a given penalty */
  Index stage;  /* in the path's list, or -1 */
  bool exact;
} Position;

Path path_new(Context *ctx, Measurements *h, const RecoveryRequest *request);

/* The start, at a penalty that admits nothing further. */
Position path_head(Context *ctx, Path *path);

/* Sets the objective's penalty, and a ridge on the effects that fades with e's residual. */
void path_penalize(Path *path, double penalty, const Estimate *e);

/* Keeps aside just those suspected observations that the last model evaluated misses by far more
 * than this mean square error. No fold may be held out. */
void path_review_wild(Context *ctx, Path *path, double usual);

/* The largest rank with fewer degrees of freedom than `count`. */
Index path_identifiable(const Path *path, double count);

Position position_new(Context *ctx, const Path *path, int folds);

/* If the folds differ in number, each takes the typical estimate. */
void position_copy(const Position *from, Position *to);

static inline int estimates_in(const Position *p) { return p->folds > 0 ? p->folds : 1; }

/* The estimate of median rank. */
const Estimate *position_typical(const Position *p);

static inline Index with_headroom(Index rank) { return rank + 2 + rank / 4; }

#endif
