/* RE, the paper's Algorithm 3: rounds of OP at width 1, each on what the earlier ones left.
 *
 * `refit` adds OP on all the components together. It follows each round on measurements, whose
 * best rank-1 fit is not an eigenpair of A; and it follows the last round on any problem, since
 * rounds end at round_tol and leave residuals above tol. */
#include "solvers/fixed/run.h"

#include "linalg/fresh.h"
#include "solvers/fixed/stopping.h"
#include "solvers/fixed/survey.h"

#include <math.h>

/* Whether the thawed model leaves a component that is more than the echo of its own errors. Plain
 * deflation of measurements mends those errors by further rounds alone. */
static bool leaves_more(Run *run) {
  Context *ctx = run->ctx;
  const Iterate *it = &run->it;
  const bool mends = residual_is_measured(run->residual) && !run->options.refit;
  const double echo = mends ? 0 : 10 * hypot(mat_norm(ctx, it->inside), mat_norm(ctx, it->outside));
  const Extremes rest = survey_remainder(run->residual, ctx, it->x, (Mat){0});
  return rest.highest > fmax(echo, stopping_tolerance(run));
}

static FixedStop run_round(Run *run, Index found) {
  run_use(run, found, found + 1);
  run_start(run);
  const FixedStop stop = run_descend(run, GOAL_SETTLED);
  run_thaw(run);
  const bool refits = run->options.refit && found > 0 && residual_is_measured(run->residual);
  if (stop != FIXED_TOL || !refits) return stop;
  return run_descend(run, GOAL_SETTLED);
}

/* Rounds, until the width is used up or nothing is left for another. */
static FixedStop run_rounds(Run *run) {
  const Index most = run->options.rank > 0 ? run->options.rank : run->options.width;
  for (Index found = 0;; found++) {
    FixedStop stop = run_round(run, found);
    if (stop != FIXED_TOL || found + 1 == most) return stop;
    run_evaluate(run);
    if (leaves_more(run)) continue;
    if (!run->options.refit) return FIXED_TOL;
    stop = run_descend(run, GOAL_STATIONARY);
    if (stop != FIXED_TOL || !leaves_more(run)) return stop;
  }
}

/* A given rank is made up with random directions, of magnitude zero. */
static void fill_rank(Run *run) {
  const Index found = run->it.all_x.cols, rank = run->options.rank;
  if (found >= rank) return;
  run_use(run, found, rank);
  random_fill_gaussian(&run->ctx->random, run->it.x);
  run_thaw(run);
}

FixedStop run_recursive(Run *run) {
  const FixedStop stop = run_rounds(run);
  fill_rank(run);
  if (stop != FIXED_TOL) return stop;
  if (run->options.refit) return run_descend(run, GOAL_CONVERGED);
  run_evaluate(run);
  return stopping_is_stationary(run) ? FIXED_TOL : FIXED_STALLED;
}
