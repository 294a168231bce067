/* The one trace recorder. Its memory is bounded however long the run. */
#ifndef DIRMAG_SOLVERS_TRACE_H
#define DIRMAG_SOLVERS_TRACE_H

#include "core/context.h"
#include "solvers/truth.h"

typedef struct Trace Trace;

/* One iterate X Theta X', or X Theta Y' for a rectangular matrix. Its numbers are those of the
 * problem that the solver sees, which is the user's divided by `scale`. */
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
  bool orthonormal; /* a promise about X and Y, which saves the comparison a QR factorization */
} Snapshot;

/* Records every `every` iterations until it holds `capacity` records; from then on it thins them,
 * later ones more than earlier ones. `truth` may be NULL. */
Trace *trace_new(Context *ctx, Index every, Index capacity, const Truth *truth);

/* Whether to record this iteration. A solver also records its last one, due or not; recording an
 * iteration again replaces it. */
bool trace_is_due(const Trace *trace, Index iteration);
bool trace_has_truth(const Trace *trace);

/* Keeps nothing that it takes from ctx, so it may be called between a mark and its release. */
void trace_record(Trace *trace, Context *ctx, const Snapshot *iterate);

/* One column for each record, in the solver's scale: the fields below, then what truth_compare()
 * writes if there is a truth, then the leading magnitudes, padded with zeros. */
enum { TRACE_ITERATION, TRACE_SECONDS, TRACE_SCALE, TRACE_OBJECTIVE, TRACE_GRADIENT, TRACE_FIELDS };
Mat trace_table(const Trace *trace);
const Truth *trace_truth(const Trace *trace); /* NULL without one */

#endif
