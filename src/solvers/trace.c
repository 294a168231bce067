/* Records are thinned as floating-point numbers are spaced: one is kept for each count of periods
 * that has at most `bits` significant bits. A full table drops a bit, so the first saddles of a
 * long run are seen in as much detail, for their length, as its last. */
#include "solvers/trace.h"

#include "linalg/fresh.h"
#include "linalg/small.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST_MAGNITUDES = 32, LEAST_CAPACITY = 256, ALL_BITS = 62 };

struct Trace {
  Mat table; /* a column for each record; memory that is never reached is never touched */
  Index records, magnitudes;
  Index every;
  int bits;
  bool has_truth;
  Truth truth;
};

static Index first_magnitude(const Trace *trace) {
  return TRACE_FIELDS + (trace->has_truth ? truth_size(&trace->truth) : 0);
}

Trace *trace_new(Context *ctx, Index every, Index capacity, const Truth *truth) {
  Trace *trace = ctx_alloc(ctx, 1, sizeof(Trace));
  *trace = (Trace){.every = max_index(every, 1), .bits = ALL_BITS, .has_truth = truth != NULL};
  if (truth) trace->truth = *truth;
  const Index rows = first_magnitude(trace) + MOST_MAGNITUDES;
  const Index cols = max_index(capacity, LEAST_CAPACITY);
  trace->table = mat_view(ctx_doubles(ctx, rows * cols), rows, cols);
  return trace;
}

static Index iteration_at(const Trace *trace, Index record) {
  return (Index)AT(trace->table, TRACE_ITERATION, record);
}

/* Iterations with the same slot share one record. */
static Index slot_of(const Trace *trace, Index iteration) {
  const Index periods = iteration / trace->every;
  int dropped = 0;
  while (periods >> dropped >> trace->bits > 0) dropped++;
  return periods >> dropped << dropped;
}

bool trace_is_due(const Trace *trace, Index iteration) {
  if (trace->records == 0) return true;
  const Index last = iteration_at(trace, trace->records - 1);
  return iteration == last || slot_of(trace, iteration) != slot_of(trace, last);
}

bool trace_has_truth(const Trace *trace) { return trace->has_truth; }

const Truth *trace_truth(const Trace *trace) { return trace->has_truth ? &trace->truth : NULL; }

static void thin(Trace *trace) {
  const Mat table = trace->table;
  Index kept = 1;
  trace->bits--;
  for (Index k = 1; k < trace->records; k++) {
    if (slot_of(trace, iteration_at(trace, k)) == slot_of(trace, iteration_at(trace, kept - 1)))
      continue;
    if (kept < k)
      memcpy(mat_column(table, kept), mat_column(table, k), (size_t)table.rows * sizeof(double));
    kept++;
  }
  trace->records = kept;
}

/* A record of this iteration, or of a later one, gives way. */
static double *next_record(Trace *trace, Index iteration) {
  while (trace->records > 0 && iteration_at(trace, trace->records - 1) >= iteration)
    trace->records--;
  while (trace->records == trace->table.cols) thin(trace);
  return mat_column(trace->table, trace->records++);
}

/* A wide Theta is often positive semidefinite and of low rank, but for rounding. A few steps of
 * pivoted Cholesky then give Theta = L L', and the small L'L has the same nonzero eigenvalues.
 * Returns that matrix, or else Theta. */
static Mat compressed(Context *ctx, Mat theta) {
  const Index n = theta.rows, most = n / 3;
  if (most < 3) return theta;
  const Mat rest = mat_clone(ctx, theta), factor = mat_new(ctx, n, most);
  const double rounding = (double)n * DBL_EPSILON * mat_norm(ctx, theta);
  for (Index k = 0; k < most; k++) {
    Index pivot = 0;
    for (Index i = 1; i < n; i++)
      if (AT(rest, i, i) > AT(rest, pivot, pivot)) pivot = i;
    if (AT(rest, pivot, pivot) <= rounding) {
      const Mat found = mat_columns(factor, 0, k);
      return mat_norm(ctx, rest) <= rounding ? fresh_crossprod(ctx, found, found) : theta;
    }
    const Mat column = mat_columns(factor, k, 1);
    mat_combine(ctx, 1 / sqrt(AT(rest, pivot, pivot)), mat_columns(rest, pivot, 1), 0, column);
    mat_multiply(ctx, -1, column, mat_view(column.data, 1, n), 1, rest);
  }
  return theta;
}

/* Theta's eigenvalues, or singular values, by decreasing absolute value. */
static const double *magnitudes_of(Context *ctx, Mat theta, bool symmetric) {
  const Index n = max_index(theta.rows, theta.cols);
  double *values = ctx_doubles(ctx, 2 * n), *sorted = values + n;
  if (!isfinite(mat_dot(ctx, theta, theta))) {
    mat_fill(mat_view(values, n, 1), NAN);
  } else if (symmetric) {
    const Mat core = compressed(ctx, theta);
    mat_fill(mat_view(values, n, 1), 0);
    small_eigen(ctx, core, values, mat_view(sorted, 0, core.cols));
  } else {
    const Mat square = mat_zeros(ctx, n, n);
    mat_copy(theta, mat_block(square, 0, 0, theta.rows, theta.cols));
    small_svd(ctx, square, values, mat_new(ctx, n, n), mat_new(ctx, n, n));
  }
  for (Index k = 0, top = 0, bottom = n - 1; k < n; k++)
    sorted[k] = values[top] >= -values[bottom] ? values[top++] : values[bottom--];
  return sorted;
}

void trace_record(Trace *trace, Context *ctx, const Snapshot *iterate) {
  const Allocation *mark = ctx_mark(ctx);
  double *record = next_record(trace, iterate->iteration);
  record[TRACE_ITERATION] = (double)iterate->iteration;
  record[TRACE_SECONDS] = ctx_seconds(ctx);
  record[TRACE_SCALE] = iterate->scale;
  record[TRACE_OBJECTIVE] = iterate->objective;
  record[TRACE_GRADIENT] = iterate->gradient_norm;

  const double *values = iterate->magnitudes;
  Index count = values ? iterate->count : min_index(iterate->theta.rows, iterate->theta.cols);
  if (!values && count > 0) values = magnitudes_of(ctx, iterate->theta, !iterate->y.data);
  count = min_index(count, MOST_MAGNITUDES);
  double *magnitudes = record + first_magnitude(trace);
  for (Index k = 0; k < MOST_MAGNITUDES; k++) magnitudes[k] = k < count ? values[k] : 0;
  trace->magnitudes = max_index(trace->magnitudes, count);

  if (trace->has_truth) {
    const Model model = {iterate->x, iterate->theta, iterate->y, iterate->orthonormal};
    truth_compare(&trace->truth, ctx, model, iterate->scale, record + TRACE_FIELDS);
  }
  ctx_release(ctx, mark);
}

Mat trace_table(const Trace *trace) {
  return mat_block(trace->table, 0, 0, first_magnitude(trace) + trace->magnitudes, trace->records);
}
