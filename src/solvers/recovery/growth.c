#include "solvers/recovery/growth.h"

#include "linalg/elementwise.h"
#include "linalg/orthogonal.h"
#include "linalg/products.h"
#include "solvers/spectrum.h"

/* The directions only have to start a descent. */
static const double DIRECTION_TOL = 0.1;
enum { DIRECTION_ITERATIONS = 8 };

/* -P R P, where P projects off the estimate's span. */
typedef struct {
  const Objective *objective;
  Mat x;
} Lack;

static void project_sides(Context *ctx, const Objective *o, Mat x, Mat a) {
  for (int s = 0; s < o->sides && x.cols > 0; s++)
    project_out(ctx, side_of(o, s, x), side_of(o, s, a));
}

static void multiply_lack(const Operator *self, Context *ctx, bool transposed, Mat v, Mat out) {
  (void)transposed;
  const Lack *lack = self->state;
  const Objective *o = lack->objective;
  const Allocation *mark = ctx_mark(ctx);
  const Mat inner = mat_clone(ctx, v);
  project_sides(ctx, o, lack->x, inner);
  measurements_residual(o->h, ctx, inner, out);
  project_sides(ctx, o, lack->x, out);
  mat_scale(ctx, -1, out);
  ctx_release(ctx, mark);
}

static Spectrum spectrum_of_lack(Context *ctx, const Objective *o, const Estimate *e, Index count,
                                 Which which) {
  Lack lack = {o, estimate_directions(e)};
  Operator *a = operator_residual(ctx, o->h);
  a->multiply = multiply_lack;
  a->state = &lack;
  const SpectrumRequest request = {.rank = count,
                                   .which = which,
                                   .tol = DIRECTION_TOL,
                                   .max_iter = DIRECTION_ITERATIONS,
                                   .block = count > 4 ? 8 : 4,
                                   .any_copy = true};
  return spectrum_by_blocks(ctx, a, &request);
}

double growth_lowest(Context *ctx, const Objective *o, const Estimate *e) {
  return spectrum_of_lack(ctx, o, e, 1, WHICH_SMALLEST).values[0] / o->gain;
}

Estimate growth_find(Context *ctx, const Objective *o, const Estimate *e, Index count) {
  const Spectrum leading =
      spectrum_of_lack(ctx, o, e, count, o->psd || o->sides == 2 ? WHICH_LARGEST : WHICH_MAGNITUDE);
  return growth_within(ctx, o, e, mat_columns(leading.v, 0, leading.rank));
}

Estimate growth_within(Context *ctx, const Objective *o, const Estimate *e, Mat directions) {
  const Index count = directions.cols;
  Estimate found = estimate_new(ctx, o, count);
  found.rank = count;
  const Allocation *mark = ctx_mark(ctx);
  const Mat both = mat_new(ctx, directions.rows, e->rank + count), q = estimate_directions(&found);
  mat_copy(estimate_directions(e), mat_columns(both, 0, e->rank));
  mat_copy(directions, mat_columns(both, e->rank, count));
  for (int s = 0; s < o->sides; s++) extend_basis(ctx, side_of(o, s, both), count, 0, (Mat){0});
  mat_copy(mat_columns(both, e->rank, count), q);
  const Mat product = mat_columns(both, 0, count), core = mat_new(ctx, count, count);
  measurements_residual(o->h, ctx, q, product);
  mat_crossprod(ctx, side_of(o, 0, q), side_of(o, 0, product), core);
  mat_scale(ctx, -1 / o->gain, core);
  estimate_diagonalize(ctx, o, core, &found);
  ctx_release(ctx, mark);
  return found;
}

/* The magnitude t that balances a pull: gain t + phi'(t) = pull. Iterating falls to it. */
static double balanced_magnitude(const Objective *o, double pull, double gain) {
  double t = pull / gain;
  for (int k = 0; k < 8; k++) t = (pull - penalty_slope(o, t)) / gain;
  return t;
}

Index growth_add(Context *ctx, const Objective *o, const Estimate *found, Estimate *e) {
  Index count = 0;
  while (count < found->rank && fabs(found->values[count]) > o->penalty) count++;
  if (count == 0) return 0;
  const Allocation *mark = ctx_mark(ctx);
  const Mat directions = mat_columns(estimate_directions(found), 0, count);
  double *added = e->values + e->rank, *gains = ctx_doubles(ctx, count);
  component_gains(ctx, o, directions, gains);
  for (Index k = 0; k < count; k++) {
    const double t =
        balanced_magnitude(o, o->gain * fabs(found->values[k]), fmax(gains[k], o->gain / 16));
    added[k] = copysign(t, found->values[k]);
  }
  mat_copy(directions, mat_columns(e->storage, 1 + e->rank, count));
  e->rank += count;
  const double before = e->total;
  estimate_evaluate(ctx, o, e);
  for (int halvings = 0; halvings < 12 && !(e->total < before); halvings++) {
    for (Index k = 0; k < count; k++) added[k] /= 2;
    estimate_evaluate(ctx, o, e);
  }
  if (!(e->total < before)) {
    e->rank -= count;
    count = 0;
    estimate_evaluate(ctx, o, e);
  }
  ctx_release(ctx, mark);
  return count;
}

/* Dropping component k changes F by (sides / 2) (gain t^2 / 2 - t x'R x - phi(t)). The gain needs a
 * pass over the observations, so it is found only if a small one would give a fall. */
bool growth_prune(Context *ctx, const Objective *o, Mat gradient, Estimate *e) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat x = estimate_directions(e);
  double *falls = ctx_doubles(ctx, e->rank), *gains = ctx_doubles(ctx, e->rank);
  bool *kept = ctx_alloc(ctx, e->rank, sizeof(bool));
  Index first = e->rank, last = -1;
  for (Index k = e->rank - 1; k >= 0; k--) {
    const double t = e->values[k];
    const double slope = mat_dot(ctx, mat_columns(x, k, 1), mat_columns(gradient, o->lead + k, 1));
    falls[k] = t * slope / o->sides - fabs(t) * penalty_slope(o, t) + penalty_value(o, t);
    if (falls[k] > o->gain / 4 * t * t / 2) first = k;
  }
  if (first < e->rank)
    component_gains(ctx, o, mat_columns(x, first, e->rank - first), gains + first);
  for (Index k = 0; k < e->rank; k++) {
    kept[k] = k < first || falls[k] <= gains[k] * e->values[k] * e->values[k] / 2;
    if (!kept[k]) last = k;
  }
  bool pruned = false;
  if (last >= 0) {
    Estimate trial = estimate_new(ctx, o, e->rank);
    for (int attempt = 0; attempt < 2 && !pruned; attempt++) {
      estimate_copy(e, &trial);
      estimate_keep(&trial, kept);
      estimate_evaluate(ctx, o, &trial);
      pruned = trial.total <= e->total;
      if (trial.rank == e->rank - 1) break;
      for (Index k = 0; k < last; k++) kept[k] = true;
    }
    if (pruned)
      estimate_copy(&trial, e);
    else
      estimate_evaluate(ctx, o, e);
  }
  ctx_release(ctx, mark);
  return pruned;
}
