#include "bridge/trace.h"

#include "linalg/elementwise.h"

#include <math.h>

/* More than a default solver usually needs, and small enough to come from the heap at no cost. */
enum { DEFAULT_CAPACITY = 400 };

static bool has_columns(SEXP x, R_xlen_t count) {
  return TYPEOF(x) == REALSXP && Rf_isMatrix(x) && Rf_ncols(x) == count;
}

/* A copy, by decreasing absolute value. */
static Truth sorted_truth(Context *ctx, Truth given) {
  const Index rank = given.u.cols;
  double *values = ctx_doubles(ctx, rank);
  const Truth sorted = {mat_new(ctx, given.u.rows, rank),
                        given.v.data ? mat_new(ctx, given.v.rows, rank) : given.v, values};
  for (Index k = 0; k < rank; k++) {
    const double size = fabs(given.values[k]);
    Index place = 0;
    for (Index other = 0; other < rank; other++)
      place += other < k ? fabs(given.values[other]) >= size : fabs(given.values[other]) > size;
    values[place] = given.values[k];
    mat_copy(mat_columns(given.u, k, 1), mat_columns(sorted.u, place, 1));
    if (given.v.data) mat_copy(mat_columns(given.v, k, 1), mat_columns(sorted.v, place, 1));
  }
  return sorted;
}

static Truth truth_from_r(const Context *ctx, SEXP list) {
  const bool oblong = !Rf_isNull(list_get(list, "d"));
  SEXP values = list_get(list, oblong ? "d" : "values");
  SEXP u = list_get(list, oblong ? "u" : "vectors"), v = oblong ? list_get(list, "v") : u;
  const R_xlen_t rank = Rf_xlength(values);
  if (TYPEOF(values) != REALSXP || !has_columns(u, rank) || !has_columns(v, rank))
    ctx_fail(ctx, "argument", "`truth` must hold numeric values, and a vector for each of them.");
  return (Truth){mat_from_r(u), oblong ? mat_from_r(v) : (Mat){0}, REAL_RO(values)};
}

Trace *trace_from_r(Context *ctx, SEXP settings) {
  const Index every = list_index(settings, "trace_every", 1);
  const Index capacity = list_index(settings, "trace_capacity", DEFAULT_CAPACITY);
  SEXP list = list_get(settings, "truth");
  if (Rf_isNull(list)) return trace_new(ctx, every, capacity, NULL);
  const Truth truth = sorted_truth(ctx, truth_from_r(ctx, list));
  return trace_new(ctx, every, capacity, &truth);
}

SEXP trace_to_r(const Trace *trace) {
  const Truth *truth = trace_truth(trace);
  SEXP list = PROTECT(list_new(2));
  list_put(list, "table", mat_to_r(trace_table(trace)));
  list_put(list, "tracked", Rf_ScalarInteger(truth ? (int)truth_tracked(truth) : NA_INTEGER));
  UNPROTECT(1);
  return list;
}
