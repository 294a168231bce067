#include "solvers/recovery/descent.h"

#include "linalg/elementwise.h"
#include "solvers/recovery/growth.h"
#include "solvers/recovery/newton.h"

#include <float.h>

enum { MOST_CUTS = 12, MOST_IDLE = 4 };

/* The first radius, over the gradient's size. */
static const double FIRST_RADIUS = 8;

/* The ridge overstates the penalty's curvature, so its steps fall short by about this factor. */
static const double OVERRELAXATION = 1.5;

/* f falls fast if a step removes this much of it. */
static const double FAST_FALL = 0.2;

void progress_record(const Progress *progress, Context *ctx, const Objective *o,
                     const Estimate *e) {
  const Allocation *mark = ctx_mark(ctx);
  Estimate seen = estimate_new(ctx, o, e->rank);
  estimate_copy(e, &seen);
  estimate_rescale(ctx, o, o->scales, &seen);
  const Mat x = estimate_directions(&seen);
  const Snapshot iterate = {.iteration = progress->iterations,
                            .objective = e->loss.objective * progress->weight,
                            .gradient_norm = progress->gradient_norm * progress->weight,
                            .scale = progress->scale,
                            .magnitudes = seen.values,
                            .count = seen.rank,
                            .x = side_of(o, 0, x),
                            .theta = mat_diagonal(ctx, seen.values, seen.rank),
                            .y = o->sides == 2 ? side_of(o, 1, x) : (Mat){0}};
  trace_record(progress->trace, ctx, &iterate);
  ctx_release(ctx, mark);
}

/* Moves along the step, shortening it until F falls as the quadratic foretells, and adjusts the
 * radius. Returns the fall: 0 if it is lost in rounding, and NaN if no length would do. */
static double take_step(Context *ctx, const Objective *o, const NewtonStep *step, double length,
                        double zero_loss, double *radius, Estimate *e) {
  const double rounding = 64 * DBL_EPSILON * (e->total + sqrt(e->loss.objective * zero_loss));
  Estimate trial = estimate_new(ctx, o, e->rank);
  for (int cuts = 0; cuts < MOST_CUTS; cuts++) {
    estimate_retract(ctx, o, e, step->d, length, &trial);
    estimate_evaluate(ctx, o, &trial);
    const double fall = e->total - trial.total;
    const double foretold = -length * (step->slope + length * step->curvature / 2);
    const double agreement = (fall + rounding) / (foretold + rounding);
    if (agreement > 0.05) {
      if (cuts > 0 || agreement < 0.25) *radius = length * step->size * (agreement < 0.25 ? .5 : 1);
      if (cuts == 0 && agreement > 0.75 && step->at_radius) *radius *= 3;
      estimate_copy(&trial, e);
      return fall > rounding ? fall : 0;
    }
    length /= 3;
  }
  estimate_evaluate(ctx, o, e);
  return NAN;
}

/* Solving more exactly near the end makes convergence superlinear, but not beyond what tol needs.
 */
static double forcing_term(Effort effort, double gradient) {
  const double loosest = 0.1;
  if (effort.slack > 0 || effort.noise > 0) return loosest;
  return fmin(loosest, fmax(pow(gradient, 0.25), effort.tol / gradient / 4));
}

/* The loss between two models a step apart, were H a multiple of the identity. */
static double change_of(Context *ctx, const Objective *o, Mat d) {
  const Mat effects = mat_columns(d, 0, o->lead);
  const double partners = (double)d.rows / o->sides;
  return o->gain / 2 * (mat_dot(ctx, d, d) + (partners - 1) * mat_dot(ctx, effects, effects));
}

/* Gauss-Newton steps serve while f falls fast. When it does not, the residual is large, and only
 * Newton's converge quickly (Fletcher and Xu, 1987). */
Ending descend(Context *ctx, const Objective *o, Effort effort, Progress *progress, Estimate *e) {
  const Allocation *mark = ctx_mark(ctx);
  StepRequest request = {.most = effort.products};
  Ending ending = ENDED_TOL;
  double least_gradient = INFINITY;
  for (Index steps = 0, idle = 0;; ctx_release(ctx, mark)) {
    const Quadratic q = quadratic_at(ctx, o, e);
    if (growth_prune(ctx, o, q.gradient, e)) continue;
    const double gradient = progress->gradient = q.gradient_size / sqrt(2 * progress->zero_loss);
    progress->gradient_norm = mat_norm(ctx, q.gradient);
    if (progress->trace && trace_is_due(progress->trace, progress->iterations))
      progress_record(progress, ctx, o, e);
    ctx_poll(ctx, progress->iterations, gradient);

    if (gradient < least_gradient / 2) idle = 0;
    least_gradient = fmin(least_gradient, gradient);
    if (e->loss.objective <= progress->target) ending = ENDED_TARGET;
    if (ending != ENDED_TOL || !(gradient > effort.tol)) break;
    if (steps == effort.most || progress->iterations >= progress->max_iter) ending = ENDED_MAX_ITER;
    if (idle == MOST_IDLE) ending = ENDED_STALLED;
    if (ending != ENDED_TOL) break;

    if (steps++ == 0) request.radius = FIRST_RADIUS * q.gradient_size;
    request.forcing = forcing_term(effort, gradient);
    request.iteration = progress->iterations;
    request.gradient = gradient;
    const NewtonStep step = newton_step(ctx, &q, request);
    const double before = e->loss.objective;
    const double length = effort.noise > 0 && steps > 1 ? OVERRELAXATION : 1;
    const double fall = take_step(ctx, o, &step, length, progress->zero_loss, &request.radius, e);
    progress->iterations++;
    idle = fall > 0 ? 0 : isnan(fall) ? MOST_IDLE : idle + 1;
    if (effort.slack > 0 && !(fall > effort.slack * e->loss.objective)) break;
    if (effort.noise > 0 && change_of(ctx, o, step.d) < effort.noise) break;
    request.second_order = effort.noise == 0 && !(fall > FAST_FALL * before);
  }
  ctx_release(ctx, mark);
  return ending;
}
