/* From the user's options to a run, and from the run to its result. */
#include "solvers/fixed/fixed_step.h"

#include "linalg/fresh.h"
#include "solvers/fixed/polar.h"
#include "solvers/fixed/run.h"
#include "solvers/fixed/stopping.h"
#include "solvers/fixed/survey.h"

#include <math.h>

/* Near the answer an error across the spectrum's whole spread is multiplied by 1 - eta spread in
 * OP, by 1 - 2 eta top in GD, and by 1 - eta theta spread in RGD, where theta is top / gain.
 * Each is stable above -1; these steps keep it near 1/2, which leaves room for the estimates. */
static double safe_step(FixedMethod method, Extremes ends, double gain) {
  const double top = fmax(ends.highest, -ends.lowest);
  const double spread = fmax(ends.highest, 0) - fmin(ends.lowest, 0);
  if (top == 0) return 0.5;
  if (method == FIXED_GD) return 0.25 / top;
  return method == FIXED_RGD ? 0.5 * gain / (top * spread) : 0.5 / spread;
}

/* The step in the run's scale is eta times the scale, or for RGD times its square. */
static double rescale_step(FixedMethod method, double step, double factor) {
  return method == FIXED_RGD ? step * factor * factor : step * factor;
}

/* Sets the run's scale, and returns the ends of H(A)'s spectrum in it. The iteration's own random
 * numbers are left alone. */
static Extremes set_scale(Run *run) {
  Context *ctx = run->ctx;
  const Random random = ctx->random;
  ctx->random = random_seeded((int64_t)(random.state >> 1));
  const Extremes ends = survey_remainder(run->residual, ctx, run->it.all_x, (Mat){0});
  ctx->random = random;
  const double top = fmax(ends.highest, -ends.lowest);
  const double scale = top > 0 ? ldexp(1, 2 * (int)fmax(-510, floor(log2(top) / 2 + 0.25))) : 1;
  run->residual->scale = scale;
  run->scale = scale * run->options.unit;
  run->top = top / scale;
  run->options.step = rescale_step(run->options.method, run->options.step, run->scale);
  run->options.target = run->options.target / run->scale / run->scale;
  return (Extremes){ends.lowest / scale, ends.highest / scale};
}

static Run new_run(Context *ctx, Residual *residual, Trace *trace, FixedOptions options) {
  const Index m = residual->order, r = options.width;
  Run run = {.ctx = ctx,
             .residual = residual,
             .trace = trace,
             .options = options,
             .storage = {.x = mat_new(ctx, m, r),
                         .theta = mat_zeros(ctx, r, r),
                         .inside = mat_new(ctx, r, r),
                         .outside = mat_new(ctx, m, r)},
             .gradient = mat_new(ctx, m, r),
             .factor = mat_zeros(ctx, r, r)};
  run_use(&run, 0, 0);
  return run;
}

/* Y0 = X0 sqrt(magnitude) */
static void start_factor(Run *run, double magnitude) {
  mat_set_identity(run->factor);
  mat_scale(run->ctx, sqrt(magnitude), run->factor);
  mat_tcrossprod(run->ctx, 1, run->factor, run->factor, 0, run->it.theta);
}

/* Turns GD's X into Y's polar factor, so that Y = X Theta^(1/2). */
static void align_with_factor(Run *run) {
  Context *ctx = run->ctx;
  const Mat rotation = mat_new(ctx, run->factor.rows, run->factor.cols);
  polar_factor(ctx, run->factor, rotation);
  mat_rotate(ctx, run->it.x, rotation);
  mat_crossprod(ctx, run->factor, run->factor, run->it.theta);
}

/* H's gain on the first X, and on the direction that X will learn first. */
static double choose_gain(Run *run) {
  const Mat leading = mat_new(run->ctx, run->residual->order, 1);
  if (!residual_is_measured(run->residual)) return 1;
  const double gain = survey_gain(run->residual, run->ctx, run->it.x);
  if (run->it.x.cols == run->residual->order) return gain;
  survey_remainder(run->residual, run->ctx, run->it.x, leading);
  return fmax(gain, survey_gain(run->residual, run->ctx, leading));
}

/* A step that is given runs the paper's iteration from the paper's start. Without one, the start
 * and both steps follow the scales of A and H. */
static FixedStop run_at_full_width(Run *run, Extremes ends) {
  run_use(run, 0, run->options.width);
  run_start(run);
  double magnitude = fmin(1 / run->scale, 1e140);
  if (isnan(run->options.step)) {
    const double gain = choose_gain(run);
    run->options.step = safe_step(run->options.method, ends, gain);
    run->options.mu /= gain;
    mat_scale(run->ctx, 1 / gain, run->it.theta);
    magnitude = run->top / gain;
  }
  if (run->options.method == FIXED_GD) start_factor(run, magnitude);
  const FixedStop stop = run_descend(run, GOAL_CONVERGED);
  if (run->options.method == FIXED_GD) align_with_factor(run);
  return stop;
}

static FixedResult result_of(Run *run, FixedStop stop, Extremes ends) {
  Context *ctx = run->ctx;
  const FixedMethod method = run->options.method;
  const Iterate *it = &run->it;
  run_evaluate(run);
  run_record(run);
  const Components parts = stopping_components(run);
  const Extremes rest = survey_remainder(run->residual, ctx, it->x, (Mat){0});
  const double gain = survey_gain(run->residual, ctx, it->x);

  /* GD's first steps see magnitudes of 1 in the user's scale. */
  if (method == FIXED_GD) ends.highest = fmax(ends.highest, gain / run->scale);
  mat_scale(ctx, run->scale, it->theta);
  mat_scale(ctx, run->scale, mat_view(parts.values, it->x.cols, 1));
  mat_scale(ctx, run->scale, mat_view(parts.residual_norms, it->x.cols, 1));
  return (FixedResult){.stop = stop,
                       .iterations = run->iteration,
                       .x = it->x,
                       .theta = it->theta,
                       .vectors = fresh_product(ctx, it->x, parts.coordinates),
                       .values = parts.values,
                       .residual_norms = parts.residual_norms,
                       .step = rescale_step(method, run->options.step, 1 / run->scale),
                       .safe_step =
                           rescale_step(method, safe_step(method, ends, gain), 1 / run->scale),
                       .gain = gain,
                       .lowest = rest.lowest * run->scale,
                       .highest = rest.highest * run->scale};
}

FixedResult fixed_step_solve(Context *ctx, Residual *residual, Trace *trace, FixedOptions options) {
  /* RGD is drawn to large magnitudes of either sign. */
  if (options.method == FIXED_RGD) residual->block_factor = 1;
  Run run = new_run(ctx, residual, trace, options);
  const Extremes ends = set_scale(&run);
  const FixedStop stop =
      options.method == FIXED_RE ? run_recursive(&run) : run_at_full_width(&run, ends);
  return result_of(&run, stop, ends);
}
