/* The entry points of parallel analysis: noise levels by theory, and shuffled data. */
#include "solvers/noise.h"
#include "bridge/operators.h"
#include "operators/shuffle.h"

static SEXP noise_body(Context *ctx, SEXP problem, SEXP request) {
  const Mat variances = list_mat(problem, "variances"), copies = list_mat(problem, "copies");
  if (!variances.data || !copies.data || variances.rows != copies.rows)
    ctx_fail(ctx, "input", "Each variance needs its number of copies.");
  const Columns columns = {variances.data, copies.data, variances.rows,
                           list_number(problem, "freedom", 1)};
  const Index count = list_index(request, "count", 0);
  double *levels = ctx_doubles(ctx, count);
  for (Index k = 0; k < count; k++) {
    levels[k] = noise_level(columns, k + 1);
    ctx_poll(ctx, k, 0);
  }
  return doubles_to_r(levels, count);
}

SEXP dirmag_noise_levels(SEXP columns, SEXP request) {
  return bridge_run(noise_body, columns, request);
}

static SEXP kurtosis_body(Context *ctx, SEXP problem, SEXP request) {
  const Mat means = list_mat(request, "means"), spreads = list_mat(request, "spreads");
  const bool sparse = list_is(problem, "kind", "sparse");
  const Sparse s = sparse ? sparse_from_r(ctx, problem) : (Sparse){0};
  const Mat a = sparse ? mat_view(NULL, s.rows, s.cols) : dense_from_r(ctx, problem);
  if (means.rows != a.cols || spreads.rows != a.cols)
    ctx_fail(ctx, "input", "Each column needs its mean and its spread.");
  double *kurtosis = ctx_doubles(ctx, a.cols);
  for (Index j = 0; j < a.cols; j++) {
    const int *start = s.entries.start;
    const double *values = sparse ? s.entries.value + start[j] : mat_column(a, j);
    kurtosis[j] = kurtosis_of(values, sparse ? start[j + 1] - start[j] : a.rows, a.rows,
                              means.data[j], spreads.data[j]);
  }
  return doubles_to_r(kurtosis, a.cols);
}

SEXP dirmag_kurtosis(SEXP problem, SEXP request) {
  return bridge_run(kurtosis_body, problem, request);
}

/* The fields `x`, and `i` if it is sparse, of a stored matrix whose columns are shuffled. */
static SEXP shuffle_body(Context *ctx, SEXP problem, SEXP request) {
  (void)request;
  SEXP fields = PROTECT(list_new(2));
  if (list_is(problem, "kind", "sparse")) {
    const Sparse a = sparse_from_r(ctx, problem);
    const Index stored = a.entries.start[a.cols];
    list_put(fields, "x", doubles_to_r(a.entries.value, stored));
    list_put(fields, "i", Rf_allocVector(INTSXP, stored));
    shuffle_sparse(ctx, a, INTEGER(list_get(fields, "i")), REAL(list_get(fields, "x")));
  } else {
    list_put(fields, "x", mat_to_r(dense_from_r(ctx, problem)));
    shuffle_dense(ctx, mat_from_r(list_get(fields, "x")));
  }
  UNPROTECT(1);
  return fields;
}

SEXP dirmag_shuffle(SEXP problem, SEXP request) {
  return bridge_run(shuffle_body, problem, request);
}
