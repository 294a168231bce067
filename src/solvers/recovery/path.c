#include "solvers/recovery/path.h"

#include "linalg/elementwise.h"
#include "operators/balanced.h"
#include "solvers/recovery/growth.h"

#include <float.h>
#include <stdint.h>

Position position_new(Context *ctx, const Path *path, int folds) {
  Position p = {.folds = folds, .score = INFINITY, .stage = -1};
  for (int k = 0; k < folds || k == 0; k++)
    p.estimates[k] = estimate_new(ctx, &path->objective, path->capacity);
  return p;
}

const Estimate *position_typical(const Position *p) {
  const Estimate *typical = NULL;
  for (int k = 0; k < estimates_in(p); k++) {
    int no_higher = 0;
    for (int l = 0; l < estimates_in(p); l++)
      no_higher += p->estimates[l].rank <= p->estimates[k].rank;
    if (2 * no_higher >= estimates_in(p) && (!typical || p->estimates[k].rank < typical->rank))
      typical = &p->estimates[k];
  }
  return typical;
}

void position_copy(const Position *from, Position *to) {
  for (int k = 0; k < estimates_in(to); k++)
    estimate_copy(from->folds == to->folds ? &from->estimates[k] : position_typical(from),
                  &to->estimates[k]);
  to->penalty = from->penalty;
  to->psd = from->psd;
  to->score = from->score;
  to->stage = from->stage;
  to->exact = from->exact;
}

void path_penalize(Path *path, double penalty, const Estimate *e) {
  Objective *o = &path->objective;
  o->penalty = penalty;
  const double left = path->effects_loss > 0 ? e->loss.objective / path->effects_loss : 1;
  const double share = penalty > 0 ? fmin(2 * left, 1) : 0;
  for (Index i = 0; o->lead && i < o->h->order; i++) {
    const double scale = o->scales.data[i];
    o->effect_ridge.data[i] =
        share * path->request->effect_ridge[i >= o->side[0].count] * scale * scale;
  }
}

void path_review_wild(Context *ctx, Path *path, double usual) {
  enum { DEVIATIONS = 6 };
  Measurements *h = path->observations;
  path->wild = h->screen(h, ctx, DEVIATIONS * sqrt(usual), PTRDIFF_MAX);
}

Index path_identifiable(const Path *path, double count) {
  const Objective *o = &path->objective;
  const double order = (double)o->h->order;
  Index rank = 0;
  for (; rank < path->capacity; rank++) {
    const double r = (double)rank + 1;
    const double effects = o->lead ? order - o->sides * r - (o->sides - 1) : 0;
    if (order * r - (o->sides == 2 ? r * r : r * (r - 1) / 2) + effects >= count) break;
  }
  return rank;
}

static Index largest_rank(const Objective *o) {
  return min_index(o->side[0].count, o->side[o->sides - 1].count);
}

Path path_new(Context *ctx, Measurements *h, const RecoveryRequest *request) {
  const double count = h->select(h, ctx, (Selection){NO_FOLD, false}).count;
  const Mat none = mat_new(ctx, h->order, 0);
  const double zero_loss = h->set_model(h, ctx, none, none).objective;
  const double exact_residual = fmax(request->tol, 10 * FINEST_TOL);
  const Objective o = objective_new(ctx, h, request->effect_ridge != NULL, request->psd);
  const Index most = request->rank > 0 ? request->rank : request->max_rank;
  return (Path){.request = request,
                .observations = h,
                .objective = o,
                .progress = {.max_iter = request->max_iter,
                             .zero_loss = fmax(zero_loss, DBL_MIN),
                             .target = request->target,
                             .trace = request->trace,
                             .scale = request->scale,
                             .weight = request->weight},
                .count = count,
                .exact_loss = fmax(zero_loss * exact_residual * exact_residual, request->target),
                .capacity = min_index(largest_rank(&o), with_headroom(most)),
                .stages = ctx_alloc(ctx, WALK_STAGES + 1, sizeof(Stage))};
}

/* The model init diag(init_values) init', or the best along init's directions. */
static void start_from_init(Context *ctx, Path *path, Estimate *e) {
  const RecoveryRequest *request = path->request;
  Objective *o = &path->objective;
  const Mat init = mat_columns(request->init, 0, min_index(request->init.cols, path->capacity));
  if (request->init_values) {
    e->rank = init.cols;
    mat_copy(init, estimate_directions(e));
    for (Index k = 0; k < e->rank; k++) e->values[k] = request->init_values[k];
    estimate_rescale(ctx, o, o->ones, e);
    return;
  }
  const Mat directions = mat_new(ctx, init.rows, init.cols);
  balance_rows(o->ones.data, init, directions);
  o->penalty = 0;
  estimate_evaluate(ctx, o, e);
  const Estimate found = growth_within(ctx, o, e, directions);
  growth_add(ctx, o, &found, e);
}

Position path_head(Context *ctx, Path *path) {
  const Objective *o = &path->objective;
  Position head = position_new(ctx, path, 0);
  head.psd = o->psd;
  Estimate *e = &head.estimates[0];
  const Allocation *mark = ctx_mark(ctx);
  if (path->request->init.cols > 0) start_from_init(ctx, path, e);
  if (o->lead) {
    path_penalize(path, DBL_EPSILON, e);
    estimate_evaluate(ctx, o, e);
    descend(ctx, o, (Effort){.tol = FINEST_TOL, .slack = 1e-3, .most = 5}, &path->progress, e);
    path->effects_loss = e->loss.objective;
  }
  estimate_evaluate(ctx, o, e);
  const Estimate found = e->rank < largest_rank(o) ? growth_find(ctx, o, e, 1) : (Estimate){0};
  const double rounding = e->rank > 0 ? DBL_EPSILON * fabs(e->values[0]) : 0;
  head.penalty = fmax(found.rank > 0 ? fabs(found.values[0]) : rounding, path->request->penalty);
  ctx_release(ctx, mark);
  return head;
}
