/* The fixed-step methods, from R. */
#include "solvers/fixed/fixed_step.h"
#include "bridge/measurements.h"
#include "bridge/trace.h"

#include <math.h>

static FixedMethod method_from_r(SEXP settings) {
  if (list_is(settings, "method", "re")) return FIXED_RE;
  if (list_is(settings, "method", "rgd")) return FIXED_RGD;
  return list_is(settings, "method", "gd") ? FIXED_GD : FIXED_OP;
}

static FixedOptions options_from_r(SEXP settings) {
  return (FixedOptions){.method = method_from_r(settings),
                        .step = list_number(settings, "step", NAN),
                        .mu = list_number(settings, "mu", 2),
                        .tol = list_number(settings, "tol", 0),
                        .round_tol = list_number(settings, "round_tol", 0),
                        .target = list_number(settings, "target", NAN),
                        .width = list_index(settings, "width", 1),
                        .rank = list_index(settings, "rank", 0),
                        .max_iter = list_index(settings, "max_iter", 0),
                        .psd = list_flag(settings, "psd"),
                        .refit = list_flag(settings, "refit"),
                        .init = list_mat(settings, "init"),
                        .unit = list_number(settings, "unit", 1)};
}

static SEXP result_to_r(const FixedResult *result, const Residual *residual, const Trace *trace) {
  static const char *const STOPS[] = {"tol",     "target",   "max_iter",
                                      "stalled", "diverged", "oscillating"};
  SEXP list = PROTECT(list_new(14));
  list_put(list, "stop_reason", Rf_mkString(STOPS[result->stop]));
  list_put(list, "iterations", Rf_ScalarInteger((int)result->iterations));
  list_put(list, "X", mat_to_r(result->x));
  list_put(list, "Theta", mat_to_r(result->theta));
  list_put(list, "values", doubles_to_r(result->values, result->x.cols));
  list_put(list, "vectors", mat_to_r(result->vectors));
  list_put(list, "residual_norms", doubles_to_r(result->residual_norms, result->x.cols));
  list_put(list, "step", Rf_ScalarReal(result->step));
  list_put(list, "safe_step", Rf_ScalarReal(result->safe_step));
  list_put(list, "gain", Rf_ScalarReal(result->gain));
  list_put(list, "lowest", Rf_ScalarReal(result->lowest));
  list_put(list, "highest", Rf_ScalarReal(result->highest));
  list_put(list, "block_factor", Rf_ScalarReal(residual->block_factor));
  list_put(list, "trace", trace_to_r(trace));
  UNPROTECT(1);
  return list;
}

static SEXP solve(Context *ctx, SEXP problem, SEXP settings) {
  const FixedOptions options = options_from_r(settings);
  Trace *trace = trace_from_r(ctx, settings);
  Residual *residual = list_is(problem, "task", "factorization")
                           ? residual_of_operator(ctx, operator_from_r(ctx, problem), options.width)
                           : residual_of_measurements(ctx, measurements_from_r(ctx, problem));
  if (options.width < 1 || options.width > residual->order || options.rank > options.width ||
      (options.init.cols > 0 && options.init.rows != residual->order))
    ctx_fail(ctx, "argument", "`width`, `rank` and `init` do not fit the matrix.");
  const FixedResult result = fixed_step_solve(ctx, residual, trace, options);
  return result_to_r(&result, residual, trace);
}

SEXP dirmag_fixed_step(SEXP problem, SEXP settings) { return bridge_run(solve, problem, settings); }
