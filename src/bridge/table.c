/* Tables with gaps, from R and back. */
#include "solvers/table.h"
#include "bridge/trace.h"
#include "linalg/elementwise.h"
#include "operators/wild.h"
#include "solvers/table/columns.h"
#include "solvers/table/components.h"
#include "solvers/table/conditional.h"
#include "solvers/table/scores.h"

#include <math.h>

/* A double matrix of a model that its holder may have altered. With cols < 0, any number will do.
 */
static Mat field_of(const Context *ctx, SEXP model, const char *name, Index rows, Index cols) {
  SEXP value = list_get(model, name);
  const Mat a = TYPEOF(value) == REALSXP ? mat_from_r(value) : (Mat){.rows = -1};
  if (a.rows != rows || (cols >= 0 && a.cols != cols))
    ctx_fail(ctx, "input", "The fit is damaged: its `%s` does not match. Fit it again.", name);
  return a;
}

static Index count_gaps(Mat cells) {
  Index count = 0;
  for (Index j = 0; j < cells.cols; j++)
    for (Index i = 0; i < cells.rows; i++) count += isnan(AT(cells, i, j)) != 0;
  return count;
}

static double *put_doubles(SEXP list, const char *name, Index count) {
  list_put(list, name, Rf_allocVector(REALSXP, count));
  return REAL(list_get(list, name));
}

static Mat put_matrix(SEXP list, const char *name, Index rows, Index cols) {
  list_put(list, name, Rf_allocMatrix(REALSXP, (int)rows, (int)cols));
  return mat_view(REAL(list_get(list, name)), rows, cols);
}

static SEXP summary_body(Context *ctx, SEXP table, SEXP request) {
  (void)request;
  const Mat cells = mat_from_r(table);
  double *scratch = ctx_doubles(ctx, WILD_SAMPLE);
  SEXP result = PROTECT(list_new(6));
  double *count = put_doubles(result, "count", cells.cols);
  double *center = put_doubles(result, "center", cells.cols);
  double *scale = put_doubles(result, "scale", cells.cols);
  double *lowest = put_doubles(result, "lowest", cells.cols);
  double *highest = put_doubles(result, "highest", cells.cols);
  list_put(result, "lumpy", Rf_allocVector(LGLSXP, cells.cols));
  int *lumpy = LOGICAL(list_get(result, "lumpy"));
  for (Index j = 0; j < cells.cols; j++) {
    const ColumnSummary s = column_summary(mat_column(cells, j), cells.rows, scratch);
    count[j] = s.count;
    center[j] = s.center;
    scale[j] = s.scale;
    lowest[j] = s.lowest;
    highest[j] = s.highest;
    lumpy[j] = s.lumpy;
  }
  UNPROTECT(1);
  return result;
}

SEXP dirmag_summarize_columns(SEXP cells) { return bridge_run(summary_body, cells, R_NilValue); }

/* The columns of positive `scale`, less their `center` and over that scale. */
static SEXP standardize_body(Context *ctx, SEXP table, SEXP columns) {
  const Mat cells = mat_from_r(table);
  const double *center = field_of(ctx, columns, "center", cells.cols, 1).data;
  const double *scale = field_of(ctx, columns, "scale", cells.cols, 1).data;
  int count = 0;
  for (Index j = 0; j < cells.cols; j++) count += scale[j] > 0;
  SEXP result = Rf_allocMatrix(REALSXP, (int)cells.rows, count);
  double *out = REAL(result);
  for (Index j = 0; j < cells.cols; j++)
    for (Index i = 0; scale[j] > 0 && i < cells.rows; i++)
      *out++ = (AT(cells, i, j) - center[j]) / scale[j];
  return result;
}

SEXP dirmag_standardize_columns(SEXP cells, SEXP columns) {
  return bridge_run(standardize_body, cells, columns);
}

/* The rows `i` and columns `j` of the gaps, or of the cells that are `seen`, down the columns. */
static SEXP cells_body(Context *ctx, SEXP table, SEXP request) {
  (void)ctx;
  const Mat cells = mat_from_r(table);
  const bool seen = list_flag(request, "seen");
  const Index gaps = count_gaps(cells), count = seen ? cells.rows * cells.cols - gaps : gaps;
  SEXP result = PROTECT(list_new(2));
  list_put(result, "i", Rf_allocVector(INTSXP, count));
  list_put(result, "j", Rf_allocVector(INTSXP, count));
  int *rows = INTEGER(list_get(result, "i")), *columns = INTEGER(list_get(result, "j"));
  for (int j = 0; j < cells.cols; j++) {
    for (int i = 0; i < cells.rows; i++) {
      if ((isnan(AT(cells, i, j)) != 0) == seen) continue;
      *rows++ = i + 1;
      *columns++ = j + 1;
    }
  }
  UNPROTECT(1);
  return result;
}

SEXP dirmag_find_cells(SEXP cells, SEXP request) { return bridge_run(cells_body, cells, request); }

/* For each column of errors, in which NaN is none, the size beyond which one is wild. */
static SEXP limits_body(Context *ctx, SEXP table, SEXP request) {
  (void)request;
  const Mat errors = mat_from_r(table);
  double *sizes = ctx_doubles(ctx, errors.rows), *limits = ctx_doubles(ctx, errors.cols);
  for (Index j = 0; j < errors.cols; j++) {
    Index count = 0;
    for (Index i = 0; i < errors.rows; i++)
      if (!isnan(AT(errors, i, j))) sizes[count++] = fabs(AT(errors, i, j));
    limits[j] = wild_limit(sizes, count);
  }
  return doubles_to_r(limits, errors.cols);
}

SEXP dirmag_wild_limits(SEXP errors) { return bridge_run(limits_body, errors, R_NilValue); }

static void start_from(const Context *ctx, SEXP start, TableModel *model) {
  const Index p = model->covariance.rows;
  mat_copy(field_of(ctx, start, "mean", p, 1), mat_view(model->mean, p, 1));
  mat_copy(field_of(ctx, start, "metric", p, 1), mat_view(model->noise, p, 1));
  mat_copy(field_of(ctx, start, "covariance", p, p), model->covariance);
  mat_copy(field_of(ctx, start, "precision", p, p), model->precision);
  model->factors = list_index(start, "factors", EVERY_COMPONENT);
  model->ridge = list_number(start, "ridge", 0);
}

static SEXP fit_body(Context *ctx, SEXP cells, SEXP asked) {
  SEXP start = list_get(asked, "start");
  const TableRequest request = {.cells = mat_from_r(cells),
                                .weights = list_mat(asked, "weights").data,
                                .floors = list_mat(asked, "floors").data,
                                .free_level = list_flag(asked, "free_level"),
                                .tol = list_number(asked, "tol", 0),
                                .max_iter = list_index(asked, "max_iter", 20000),
                                .warm = !Rf_isNull(start),
                                .seek_factors = list_flag(asked, "seek_factors")};
  const Index p = request.cells.cols;
  TableModel model = table_model_new(ctx, p);
  if (request.warm) start_from(ctx, start, &model);
  const TableRun run = table_fit(ctx, &request, &model);
  SEXP result = PROTECT(list_new(11));
  list_put(result, "mean", doubles_to_r(model.mean, p));
  list_put(result, "metric", doubles_to_r(model.noise, p));
  list_put(result, "covariance", mat_to_r(model.covariance));
  list_put(result, "precision", mat_to_r(model.precision));
  list_put(result, "factors", Rf_ScalarInteger((int)model.factors));
  list_put(result, "seeming_factors", Rf_ScalarInteger((int)run.factors));
  list_put(result, "ridge", Rf_ScalarReal(model.ridge));
  double *noise = put_doubles(result, "noise", p);
  list_put(result, "loadings", mat_to_r(covariance_split(ctx, &model, noise)));
  list_put(result, "iterations", Rf_ScalarInteger((int)run.iterations));
  list_put(result, "converged", Rf_ScalarLogical(run.converged));
  UNPROTECT(1);
  return result;
}

SEXP dirmag_fit_table(SEXP cells, SEXP request) { return bridge_run(fit_body, cells, request); }

static SEXP fill_body(Context *ctx, SEXP table, SEXP request) {
  const Mat cells = mat_from_r(table);
  const Index p = cells.cols, gaps = count_gaps(cells);
  const Conditioning c = {cells, field_of(ctx, request, "mean", p, 1).data,
                          field_of(ctx, request, "precision", p, p)};
  SEXP result = PROTECT(list_new(5));
  Conditionals out = {.fills = put_doubles(result, "fill", gaps),
                      .variances = put_doubles(result, "variance", gaps),
                      .limits = list_mat(request, "limits").data};
  if (list_flag(request, "draw")) {
    out.deviations = put_doubles(result, "deviation", gaps);
    random_fill_gaussian(&ctx->random, mat_view(out.deviations, gaps, 1));
  }
  if (list_flag(request, "surprises"))
    out.surprises = put_matrix(result, "surprises", cells.rows, p);
  if (out.limits) {
    list_put(result, "suspects", Rf_allocVector(INTSXP, cells.rows));
    out.suspects = INTEGER(list_get(result, "suspects"));
  }
  conditional_fill(ctx, c, &out);
  UNPROTECT(1);
  return result;
}

SEXP dirmag_fill_table(SEXP cells, SEXP request) { return bridge_run(fill_body, cells, request); }

static SEXP score_body(Context *ctx, SEXP table, SEXP request) {
  const Mat cells = mat_from_r(table);
  const FactorModel model = {field_of(ctx, request, "mean", cells.cols, 1).data,
                             field_of(ctx, request, "noise", cells.cols, 1).data,
                             field_of(ctx, request, "loadings", cells.cols, -1)};
  SEXP result = PROTECT(list_new(3));
  const Mat scores = put_matrix(result, "scores", cells.rows, model.loadings.cols);
  Mat normals = {0};
  if (list_flag(request, "draw")) {
    normals = put_matrix(result, "deviations", scores.rows, scores.cols);
    random_fill_gaussian(&ctx->random, normals);
  }
  double *variances =
      list_flag(request, "variance") ? put_doubles(result, "variance", count_gaps(cells)) : NULL;
  scores_of_rows(ctx, &model, cells, scores, variances, normals);
  UNPROTECT(1);
  return result;
}

SEXP dirmag_score_rows(SEXP cells, SEXP request) { return bridge_run(score_body, cells, request); }

static SEXP components_body(Context *ctx, SEXP model, SEXP request) {
  (void)request;
  const Components c = components_of(ctx, list_mat(model, "left"), list_mat(model, "right"));
  SEXP result = PROTECT(list_new(3));
  list_put(result, "d", doubles_to_r(c.values, c.u.cols));
  list_put(result, "u", mat_to_r(c.u));
  list_put(result, "v", mat_to_r(c.v));
  UNPROTECT(1);
  return result;
}

SEXP dirmag_components(SEXP model, SEXP request) {
  return bridge_run(components_body, model, request);
}

/* The trace of a run whose only iterate of low rank is its last. */
static SEXP trace_body(Context *ctx, SEXP run, SEXP request) {
  Trace *trace = trace_from_r(ctx, request);
  const Mat values = list_mat(run, "d");
  const Snapshot last = {.iteration = list_index(run, "iterations", 0),
                         .objective = list_number(request, "objective", NAN),
                         .gradient_norm = NAN,
                         .scale = 1,
                         .magnitudes = values.data,
                         .count = values.rows,
                         .x = list_mat(run, "u"),
                         .theta = list_mat(run, "Theta"),
                         .y = list_mat(run, "v")};
  trace_record(trace, ctx, &last);
  return trace_to_r(trace);
}

SEXP dirmag_trace_last(SEXP run, SEXP request) { return bridge_run(trace_body, run, request); }

static SEXP normals_body(Context *ctx, SEXP count, SEXP request) {
  (void)request;
  SEXP normals = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)Rf_asReal(count)));
  random_fill_gaussian(&ctx->random, mat_view(REAL(normals), Rf_xlength(normals), 1));
  UNPROTECT(1);
  return normals;
}

SEXP dirmag_normals(SEXP count, SEXP request) { return bridge_run(normals_body, count, request); }
