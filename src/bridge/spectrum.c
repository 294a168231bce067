/* The entry point of the default factorization. */
#include "solvers/spectrum.h"
#include "bridge/bridge.h"
#include "bridge/trace.h"

static Which which_from_r(SEXP settings) {
  if (list_is(settings, "which", "largest")) return WHICH_LARGEST;
  return list_is(settings, "which", "smallest") ? WHICH_SMALLEST : WHICH_MAGNITUDE;
}

static SEXP spectrum_body(Context *ctx, SEXP problem, SEXP settings) {
  static const char *const REASONS[] = {"given", "exact", "noise", "no_gap"};
  static const char *const ENDINGS[] = {"tol", "target", "max_iter", "stalled"};
  const Operator *a = operator_from_r(ctx, problem);
  const SpectrumRequest request = {
      .rank = list_index(settings, "rank", 0),
      .max_rank = list_index(settings, "max_rank", 1),
      .which = which_from_r(settings),
      .psd = list_flag(settings, "psd"),
      .squared = list_flag(settings, "squared"),
      .tol = list_number(settings, "tol", 1e-8),
      .target = list_number(settings, "target", 0),
      .max_iter = list_index(settings, "max_iter", 0),
      .width = min_index(list_index(settings, "width", 0), min_index(a->rows, a->cols)),
      .block = list_index(settings, "block", 0),
      .distrust = list_flag(settings, "distrust"),
      .init = list_mat(settings, "init"),
      .trace = trace_from_r(ctx, settings),
  };
  const Spectrum found = list_is(settings, "method", "re") ? spectrum_by_rounds(ctx, a, &request)
                                                           : spectrum_by_blocks(ctx, a, &request);

  SEXP run = PROTECT(list_new(11));
  list_put(run, "rank", Rf_ScalarInteger((int)found.rank));
  list_put(run, "magnitudes", doubles_to_r(found.values, found.width));
  list_put(run, "X", mat_to_r(found.u));
  list_put(run, "Y", a->symmetric ? R_NilValue : mat_to_r(found.v));
  list_put(run, "residual_norms", doubles_to_r(found.residuals, found.rank));
  list_put(run, "iterations", Rf_ScalarInteger((int)found.iterations));
  list_put(run, "rank_reason", Rf_mkString(REASONS[found.rank_reason]));
  list_put(run, "stop_reason", Rf_mkString(ENDINGS[found.ending]));
  list_put(run, "converged", Rf_ScalarLogical(found.ending <= ENDED_TARGET));
  list_put(run, "trace", trace_to_r(request.trace));
  list_put(run, "peak_bytes", Rf_ScalarReal((double)ctx->peak_bytes));
  UNPROTECT(1);
  return run;
}

SEXP dirmag_fit_spectrum(SEXP problem, SEXP settings) {
  return bridge_run(spectrum_body, problem, settings);
}
