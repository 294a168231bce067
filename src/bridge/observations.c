/* Entry points that pass over a list of observations, or over a model's entries. */
#include "operators/observations.h"
#include "bridge/measurements.h"
#include "linalg/elementwise.h"
#include "linalg/products.h"
#include "operators/effects.h"
#include "operators/sensing.h"

#include <math.h>
#include <string.h>

static SEXP integers_to_r(const int *values, Index count) {
  SEXP x = Rf_allocVector(INTSXP, count);
  if (count > 0) memcpy(INTEGER(x), values, (size_t)count * sizeof(int));
  return x;
}

/* The integer vectors `i` and `j` of a list, known to lie within a matrix of this shape. */
static Cells cells_from_r(const Context *ctx, SEXP list, Index rows, Index cols) {
  SEXP i = list_get(list, "i"), j = list_get(list, "j");
  if (TYPEOF(i) != INTSXP || TYPEOF(j) != INTSXP || Rf_xlength(i) != Rf_xlength(j))
    ctx_fail(ctx, "input", "Rows and columns must be integer vectors of one length.");
  const Cells cells = {Rf_xlength(i), INTEGER_RO(i), INTEGER_RO(j)};
  for (Index k = 0; k < cells.count; k++)
    if (cells.rows[k] < 1 || cells.rows[k] > rows || cells.columns[k] < 1 ||
        cells.columns[k] > cols)
      ctx_fail(ctx, "index", "Entry %.0f lies outside the matrix.", (double)k + 1);
  return cells;
}

static SEXP merge_body(Context *ctx, SEXP problem, SEXP request) {
  (void)request;
  const int *dim = INTEGER_RO(list_get(problem, "dim"));
  const Index split = list_flag(problem, "symmetric") ? 0 : dim[0];
  const Observations given = {cells_from_r(ctx, problem, dim[0], dim[1]),
                              list_mat(problem, "value").data, list_mat(problem, "weights").data,
                              split + dim[1], split};
  const Entries merged = observations_merge(ctx, &given);
  SEXP pattern = PROTECT(list_new(4));
  list_put(pattern, "rows", integers_to_r(merged.rows, merged.count));
  list_put(pattern, "columns", integers_to_r(merged.columns, merged.count));
  list_put(pattern, "values", doubles_to_r(merged.values, merged.count));
  list_put(pattern, "weights", doubles_to_r(merged.weights, merged.count));
  SEXP counts = PROTECT(Rf_allocVector(INTSXP, merged.order));
  entries_count(&merged, INTEGER(counts));
  SEXP result = PROTECT(list_new(2));
  list_put(result, "pattern", pattern);
  list_put(result, "counts", counts);
  UNPROTECT(3);
  return result;
}

SEXP dirmag_merge_entries(SEXP problem) { return bridge_run(merge_body, problem, R_NilValue); }

static SEXP effects_body(Context *ctx, SEXP problem, SEXP request) {
  (void)request;
  Measurements *h = measurements_from_r(ctx, problem);
  const Effects effects = effects_fit(ctx, h);
  SEXP result = PROTECT(list_new(3));
  list_put(result, "mean", Rf_ScalarReal(effects.mean));
  list_put(result, "each", doubles_to_r(effects.each, h->order));
  list_put(result, "ridge", doubles_to_r(effects.ridge, h->split > 0 ? 2 : 1));
  UNPROTECT(1);
  return result;
}

SEXP dirmag_fit_effects(SEXP problem, SEXP request) {
  return bridge_run(effects_body, problem, request);
}

/* The sum of the `values`, or of their sizes up to a `cap`, in each of the `order` rows of the
 * stacked matrix. */
static SEXP sums_body(Context *ctx, SEXP list, SEXP request) {
  const Index order = list_index(request, "order", 0), split = list_index(request, "split", 0);
  const Cells cells = cells_from_r(ctx, list, order, order - split);
  const Mat values = list_mat(request, "values");
  if (values.rows != cells.count) ctx_fail(ctx, "input", "Each cell must have one value.");
  const double cap = list_number(request, "cap", NAN);
  double *sums = mat_zeros(ctx, order, 1).data;
  for (Index k = 0; k < cells.count; k++) {
    const Index i = cells.rows[k] - 1, j = cells.columns[k] - 1 + split;
    const double value = isnan(cap) ? values.data[k] : fmin(fabs(values.data[k]), cap);
    sums[i] += value;
    if (i != j) sums[j] += value;
  }
  return doubles_to_r(sums, order);
}

SEXP dirmag_line_sums(SEXP cells, SEXP request) { return bridge_run(sums_body, cells, request); }

/* The matrix left right'. */
typedef struct {
  Mat left, right;
} Factors;

static Factors factors_from_r(const Context *ctx, SEXP model) {
  SEXP left = list_get(model, "left"), right = list_get(model, "right");
  if (TYPEOF(left) != REALSXP || TYPEOF(right) != REALSXP || Rf_ncols(left) != Rf_ncols(right))
    ctx_fail(ctx, "input", "The fit is damaged: its vectors do not match. Fit it again.");
  return (Factors){mat_from_r(left), mat_from_r(right)};
}

static SEXP entries_body(Context *ctx, SEXP model, SEXP request) {
  const Factors f = factors_from_r(ctx, model);
  const Cells cells = cells_from_r(ctx, request, f.left.rows, f.right.rows);
  SEXP values = PROTECT(Rf_allocVector(REALSXP, cells.count));
  cells_evaluate(ctx, cells, f.left, f.right, REAL(values));
  UNPROTECT(1);
  return values;
}

SEXP dirmag_model_entries(SEXP model, SEXP request) {
  return bridge_run(entries_body, model, request);
}

/* A symmetric model's triangles are made equal to the last bit. */
static SEXP matrix_body(Context *ctx, SEXP model, SEXP request) {
  const Factors f = factors_from_r(ctx, model);
  SEXP values = PROTECT(Rf_allocMatrix(REALSXP, (int)f.left.rows, (int)f.right.rows));
  const Mat a = mat_view(REAL(values), f.left.rows, f.right.rows);
  mat_tcrossprod(ctx, 1, f.left, f.right, 0, a);
  if (list_flag(request, "symmetric") && a.rows == a.cols)
    for (Index j = 0; j < a.cols; j++)
      for (Index i = j + 1; i < a.rows; i++) AT(a, j, i) = AT(a, i, j);
  UNPROTECT(1);
  return values;
}

SEXP dirmag_model_matrix(SEXP model, SEXP request) {
  return bridge_run(matrix_body, model, request);
}

static SEXP sensing_body(Context *ctx, SEXP problem, SEXP request) {
  const Factors f = factors_from_r(ctx, request);
  Measurements *h = measurements_from_r(ctx, problem);
  SEXP residuals = PROTECT(Rf_allocVector(REALSXP, Rf_xlength(list_get(problem, "y"))));
  sensing_residuals(h, ctx, f.left, f.right, REAL(residuals));
  UNPROTECT(1);
  return residuals;
}

SEXP dirmag_sensing_residuals(SEXP problem, SEXP request) {
  return bridge_run(sensing_body, problem, request);
}
