#include "solvers/recovery/growth.h"

#include "linalg/elementwise.h"
#include "linalg/orthogonal.h"
#include "linalg/products.h"

/* The directions only have to start a descent, so a few products find them well enough. */
enum { KRYLOV_DEPTH = 6 };

/* The components within a Krylov space of `depth` blocks, of which `start` is the first. */
static Estimate search(Context *ctx, const Objective *o, const Estimate *e, Mat start,
                       Index depth) {
  const Index count = min_index(depth * start.cols, largest_rank(o) - e->rank);
  Estimate found = estimate_new(ctx, o, count);
  found.rank = count;
  const Allocation *mark = ctx_mark(ctx);
  const Mat both = mat_new(ctx, start.rows, e->rank + count), q = mat_columns(both, e->rank, count);
  const Mat products = estimate_directions(&found), core = mat_new(ctx, count, count);
  mat_copy(estimate_directions(e), mat_columns(both, 0, e->rank));
  for (Index done = 0; done < count; done += start.cols) {
    const Index width = min_index(start.cols, count - done);
    const Mat block = mat_columns(q, done, width);
    mat_copy(done ? mat_columns(products, done - start.cols, width) : mat_columns(start, 0, width),
             block);
    for (int s = 0; s < o->sides; s++)
      extend_basis(ctx, side_of(o, s, mat_columns(both, 0, e->rank + done + width)), width, 0,
                   (Mat){0});
    measurements_residual(o->h, ctx, block, mat_columns(products, done, width));
  }
  mat_crossprod(ctx, side_of(o, 0, q), side_of(o, 0, products), core);
  mat_scale(ctx, -1 / o->gain, core);
  mat_copy(q, estimate_directions(&found));
  estimate_diagonalize(ctx, o, core, &found);
  ctx_release(ctx, mark);
  return found;
}

Lack growth_find(Context *ctx, const Objective *o, const Estimate *e, Index quota) {
  if (quota <= 0) return (Lack){0};
  const Mat start = mat_new(ctx, o->h->order, round_up(max_index(1, 2 * quota / KRYLOV_DEPTH), 4));
  random_fill_uniform(&ctx->random, start);
  Lack lack = {.found = search(ctx, o, e, start, KRYLOV_DEPTH), .quota = quota};
  for (Index k = 0, undoubted = 0; k < lack.found.rank; k++) {
    const double value = lack.found.values[k], doubt = doubt_of(o, value);
    lack.lead = fmax(lack.lead, fabs(value) / doubt);
    if (doubt == 1 && ++undoubted == quota && quota > 1) lack.last = fabs(value);
  }
  return lack;
}

Lack growth_within(Context *ctx, const Objective *o, const Estimate *e, Mat directions) {
  return (Lack){.found = search(ctx, o, e, directions, 1), .quota = directions.cols};
}

/* The magnitude t that balances a pull: gain t + phi'(t) = pull. Iterating falls to it. */
static double balanced_magnitude(const Objective *o, double pull, double gain) {
  double t = pull / gain;
  for (int k = 0; k < 8; k++) t = (pull - copysign(penalty_slope(o, t), pull)) / gain;
  return t;
}

Index growth_add(Context *ctx, const Objective *o, const Lack *lack, Estimate *e) {
  const Estimate *found = &lack->found;
  double *added = e->values + e->rank;
  Index count = 0;
  for (Index k = 0; k < found->rank && count < lack->quota; k++) {
    if (!(fabs(found->values[k]) / doubt_of(o, found->values[k]) > o->shrinkage.penalty)) continue;
    mat_copy(mat_columns(estimate_directions(found), k, 1),
             mat_columns(e->storage, 1 + e->rank + count, 1));
    added[count++] = found->values[k];
  }
  if (count == 0) return 0;
  const Allocation *mark = ctx_mark(ctx);
  double *gains = ctx_doubles(ctx, count);
  component_gains(ctx, o, mat_columns(e->storage, 1 + e->rank, count), gains);
  for (Index k = 0; k < count; k++)
    added[k] = balanced_magnitude(o, o->gain * added[k], fmax(gains[k], o->gain / 16));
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
