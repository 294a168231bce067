#include "solvers/recovery/estimate.h"

#include "linalg/elementwise.h"
#include "linalg/orthogonal.h"
#include "linalg/products.h"
#include "linalg/small.h"
#include "operators/balanced.h"

#include <float.h>
#include <string.h>

Estimate estimate_new(Context *ctx, const Objective *o, Index capacity) {
  const Estimate e = {.storage = mat_new(ctx, o->h->order, 1 + capacity),
                      .values = ctx_doubles(ctx, capacity),
                      .effects = mat_zeros(ctx, o->h->order, 1)};
  mat_copy(o->ones, mat_columns(e.storage, 0, 1));
  return e;
}

void estimate_copy(const Estimate *from, Estimate *to) {
  to->rank = from->rank;
  to->loss = from->loss;
  to->total = from->total;
  mat_copy(estimate_directions(from), estimate_directions(to));
  mat_copy(from->effects, to->effects);
  memcpy(to->values, from->values, (size_t)from->rank * sizeof(double));
}

void estimate_total(const Objective *o, Estimate *e) {
  e->total = e->loss.objective;
  for (Index k = 0; k < e->rank; k++) e->total += o->sides * penalty_value(o, e->values[k]) / 2;
  for (Index i = 0; o->lead && i < e->effects.rows; i++)
    e->total += o->effect_ridge.data[i] * e->effects.data[i] * e->effects.data[i] / 2;
}

void estimate_evaluate(Context *ctx, const Objective *o, Estimate *e) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat x = estimate_directions(e);
  const Mat left = mat_new(ctx, x.rows, e->rank + 2 * o->lead);
  const Mat right = o->lead ? mat_new(ctx, x.rows, left.cols) : x;
  mat_copy(x, mat_columns(left, 0, e->rank));
  mat_scale_columns(ctx, e->values, mat_columns(left, 0, e->rank));
  if (o->lead) {
    mat_copy(x, mat_columns(right, 0, e->rank));
    for (Index k = 0; k < 2; k++) {
      mat_copy(e->effects, mat_columns(k ? left : right, e->rank + k, 1));
      mat_copy(o->ones, mat_columns(k ? right : left, e->rank + k, 1));
    }
  }
  e->loss = o->h->set_model(o->h, ctx, left, right);
  estimate_total(o, e);
  ctx_release(ctx, mark);
}

/* Reorders descending eigenvalues, and their vectors, by magnitude. */
static void order_by_magnitude(Context *ctx, double *values, Mat vectors) {
  const Mat old = mat_clone(ctx, vectors);
  const double *old_values = mat_clone(ctx, mat_view(values, vectors.cols, 1)).data;
  for (Index k = 0, top = 0, bottom = vectors.cols - 1; k < vectors.cols; k++) {
    const Index next = old_values[top] >= -old_values[bottom] ? top++ : bottom--;
    values[k] = old_values[next];
    mat_copy(mat_columns(old, next, 1), mat_columns(vectors, k, 1));
  }
}

void estimate_diagonalize(Context *ctx, const Objective *o, Mat core, Estimate *e) {
  if (e->rank == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const Mat rotation[2] = {mat_new(ctx, e->rank, e->rank), mat_new(ctx, e->rank, e->rank)};
  if (o->sides == 2) {
    small_svd(ctx, core, e->values, rotation[0], rotation[1]);
  } else {
    mat_symmetrize(core);
    small_eigen(ctx, core, e->values, rotation[0]);
    order_by_magnitude(ctx, e->values, rotation[0]);
  }
  for (int s = 0; s < o->sides; s++)
    mat_rotate(ctx, side_of(o, s, estimate_directions(e)), rotation[s]);
  bool *kept = ctx_alloc(ctx, e->rank, sizeof(bool));
  for (Index k = 0; k < e->rank; k++)
    kept[k] = (o->psd ? e->values[k] : fabs(e->values[k])) > 8 * DBL_EPSILON * fabs(e->values[0]);
  estimate_keep(e, kept);
  ctx_release(ctx, mark);
}

void estimate_rescale(Context *ctx, const Objective *o, Mat factors, Estimate *e) {
  if (e->rank == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const Mat x = estimate_directions(e), core = mat_new(ctx, e->rank, e->rank);
  const Mat r[2] = {mat_new(ctx, e->rank, e->rank), mat_new(ctx, e->rank, e->rank)};
  balance_rows(factors.data, x, x);
  for (int s = 0; s < o->sides; s++) orthonormalize(ctx, side_of(o, s, x), r[s]);
  const Mat left = mat_clone(ctx, r[0]);
  mat_scale_columns(ctx, e->values, left);
  mat_tcrossprod(ctx, 1, left, r[o->sides - 1], 0, core);
  estimate_diagonalize(ctx, o, core, e);
  ctx_release(ctx, mark);
}

void estimate_keep(Estimate *e, const bool *kept) {
  const Mat x = estimate_directions(e);
  e->rank = 0;
  for (Index k = 0; k < x.cols; k++) {
    if (!kept[k]) continue;
    if (e->rank < k) mat_copy(mat_columns(x, k, 1), mat_columns(x, e->rank, 1));
    e->values[e->rank++] = e->values[k];
  }
}

/* The point on the tangent space is W = L X' + X L', with L = X Theta / 2 + length D. The new
 * directions Q span W X and the new core is Q' W Q. This agrees with W's best approximation to
 * second order, and never divides by a magnitude. */
void estimate_retract(Context *ctx, const Objective *o, const Estimate *from, Mat step,
                      double length, Estimate *to) {
  const Allocation *mark = ctx_mark(ctx);
  const Index rank = to->rank = from->rank;
  mat_copy(from->effects, to->effects);
  if (o->lead) mat_combine(ctx, length, mat_columns(step, 0, 1), 1, to->effects);
  const Mat x = estimate_directions(from), q = estimate_directions(to), l = mat_clone(ctx, x);
  mat_scale_columns(ctx, from->values, l);
  mat_combine(ctx, length, mat_columns(step, o->lead, rank), 0.5, l);
  mat_copy(l, q);
  const Mat core = mat_new(ctx, rank, rank);
  Mat ql[2], qx[2];
  for (int s = 0; s < o->sides && rank > 0; s++) {
    const int other = other_side(o, s);
    mat_crossprod(ctx, side_of(o, other, l), side_of(o, other, x), core);
    mat_multiply(ctx, 1, side_of(o, s, x), core, 1, side_of(o, s, q));
    orthonormalize(ctx, side_of(o, s, q), (Mat){0});
    mat_crossprod(ctx, side_of(o, s, q), side_of(o, s, l), ql[s] = mat_new(ctx, rank, rank));
    mat_crossprod(ctx, side_of(o, s, q), side_of(o, s, x), qx[s] = mat_new(ctx, rank, rank));
    if (s < o->sides - 1) continue;
    mat_tcrossprod(ctx, 1, ql[0], qx[s], 0, core);
    mat_tcrossprod(ctx, 1, qx[0], ql[s], 1, core);
    estimate_diagonalize(ctx, o, core, to);
  }
  ctx_release(ctx, mark);
}
