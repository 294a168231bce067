#include "solvers/recovery/objective.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"
#include "operators/balanced.h"

/* Rows are balanced once their weights of observations spread by this much of their mean. */
static const double UNEVEN = 0.4;

static double penalty_for(const Objective *o, double value) {
  return o->shrinkage.penalty * doubt_of(o, value);
}

/* phi'(t) / phi'(0) */
static double fading(const Objective *o, double value) {
  return o->shrinkage.penalty > 0 ? 1 / (1 + fabs(value) / o->shrinkage.knee) : 0;
}

double penalty_value(const Objective *o, double value) {
  const double knee = o->shrinkage.knee;
  return knee > 0 ? o->gain * penalty_for(o, value) * (knee * log1p(fabs(value) / knee)) : 0;
}

double penalty_slope(const Objective *o, double value) {
  return o->gain * penalty_for(o, value) * fading(o, value);
}

double penalty_bend(const Objective *o, double a, double b) {
  if (o->shrinkage.penalty == 0) return 0;
  if ((a > 0) == (b > 0)) return -penalty_slope(o, a) * fading(o, b) / o->shrinkage.knee;
  return (penalty_slope(o, a) + penalty_slope(o, b)) / fabs(a - b);
}

void component_gains(Context *ctx, const Objective *o, Mat x, double *gains) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat diagonals = mat_new(ctx, x.rows, x.cols), weighted = mat_zeros(ctx, x.rows, x.cols);
  o->h->row_blocks(o->h, ctx, x, diagonals);
  for (Index k = 0; k < x.cols; k++) {
    double *column = mat_column(weighted, k);
    ctx->kernels->sampled->add_product(x.rows, mat_column(x, k), mat_column(diagonals, k), column);
    gains[k] = ctx->kernels->dot(x.rows, mat_column(x, k), column) / o->sides;
  }
  ctx_release(ctx, mark);
}

/* H's average eigenvalue, from a few components whose entries are of one size and random sign. */
static double average_gain(Context *ctx, const Objective *o) {
  enum { PROBES = 4 };
  const Allocation *mark = ctx_mark(ctx);
  const Mat x = mat_new(ctx, o->h->order, PROBES);
  random_fill_uniform(&ctx->random, x);
  for (int s = 0; s < o->sides; s++) {
    const Mat part = side_of(o, s, x);
    for (Index k = 0; k < PROBES; k++)
      for (Index i = 0; i < part.rows; i++)
        AT(part, i, k) = copysign(1 / sqrt((double)part.rows), AT(part, i, k));
  }
  double gains[PROBES], gain = 0;
  component_gains(ctx, o, x, gains);
  for (Index k = 0; k < PROBES; k++) gain += gains[k] / PROBES;
  ctx_release(ctx, mark);
  return gain > 0 ? gain : 1;
}

/* Under Gaussian factors, a row's ridge is its prior's plus the uncertainty of the rows that it is
 * observed with. The second grows with its observations, and dominates on the side with fewer rows.
 * A given penalty keeps the even split of Foygel, Salakhutdinov, Shamir and Srebro (2011). */
static RowScaling choose_scaling(const Objective *o, bool penalty_given) {
  if (penalty_given) return (RowScaling){{0.5, 0.5}, 0.25};
  const double first = o->sides == 2 ? (double)o->side[1].count / (double)o->h->order : 0.5;
  return (RowScaling){{first, 1 - first}, 1.0 / 3};
}

/* Fills the scales, and returns whether they are worth it. */
static bool find_scales(Context *ctx, const Objective *o) {
  bool uneven = false;
  o->h->row_blocks(o->h, ctx, o->ones, o->scales);
  for (int s = 0; s < o->sides; s++) {
    const Mat mass = side_of(o, s, o->scales);
    const double rows = (double)mass.rows, mean = mat_dot(ctx, mass, side_of(o, s, o->ones)) / rows;
    if (!(mean > 0)) return false;
    uneven |= mat_dot(ctx, mass, mass) / rows > (1 + UNEVEN * UNEVEN) * mean * mean;
    const double share = o->scaling.share[s];
    for (Index i = 0; i < mass.rows; i++)
      mass.data[i] = pow(1 - share + share * mass.data[i] / mean, -o->scaling.power);
  }
  return uneven;
}

Objective objective_new(Context *ctx, Measurements *h, const RecoveryRequest *request) {
  const Index split = h->split > 0 ? h->split : h->order;
  Objective o = {.h = h,
                 .sides = h->split > 0 ? 2 : 1,
                 .side = {{0, split}, {split, h->order - split}},
                 .lead = request->effect_ridge != NULL,
                 .effect_ridge = mat_zeros(ctx, h->order, 1),
                 .scales = mat_new(ctx, h->order, 1),
                 .ones = mat_new(ctx, h->order, 1),
                 .psd = request->psd && h->split == 0};
  mat_fill(o.ones, 1);
  o.scaling = choose_scaling(&o, !isnan(request->penalty));
  if (find_scales(ctx, &o)) {
    o.h = measurements_balanced(ctx, h, o.scales.data);
    for (Index i = 0; i < h->order; i++) o.ones.data[i] = 1 / o.scales.data[i];
  } else {
    mat_fill(o.scales, 1);
    o.scaling.power = 0;
  }
  o.gain = average_gain(ctx, &o);
  return o;
}
