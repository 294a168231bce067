/* The one trace recorder. Its memory is bounded however long the run. */
#ifndef DIRMAG_SOLVERS_TRACE_H
#define DIRMAG_SOLVERS_TRACE_H

#include "core/context.h"

typedef struct Trace Trace;

/* One iterate X Theta X', or X Theta Y' for an oblong matrix. Its numbers are those of the problem
 * that the solver sees, which is the user's divided by `scale`. */
typedef struct {
  Index iteration;
  double objective;     /* NaN if unknown or lost to cancellation */
  double gradient_norm; /* NaN if unknown */
  double scale;

  /* Theta's eigenvalues (or singular values), leading first. NULL: take them from `theta`. */
  const double *magnitudes;
  Index count;

  /* Read only if trace_has_truth(), or for `theta` as above. X need not be orthonormal. Y's data
   * is NULL for a symmetric model. The width may change from one iterate to the next. */
  Mat x, theta, y;
} Snapshot;

/* Whether to record this iteration. A solver also records its last one, due or not; recording an
 * iteration again replaces it. */
bool trace_is_due(const Trace *trace, Index iteration);
bool trace_has_truth(const Trace *trace);

/* Keeps nothing that it takes from ctx, so it may be called between a mark and its release. */
void trace_record(Trace *trace, Context *ctx, const Snapshot *iterate);

#endif
