#include "solvers/recovery.h"

#include "linalg/elementwise.h"
#include "operators/balanced.h"
#include "solvers/recovery/growth.h"
#include "solvers/recovery/path.h"

#include <float.h>

/* Folds are added until a product with all of them takes this much work. */
static const double FOLDS_WORK = 8e5;
static const double FEWEST_HELD = 4;
static const double FINEST_TOL = 1e-14;

/* With more observations than this rank needs, a fold has nearly the same chance as all of them. */
enum { SCARCE_RANK = 16 };
enum { MOST_WALKS = 4, FINAL_STEPS = 200 };

static Index largest_rank(const Objective *o) {
  return min_index(o->side[0].count, o->side[o->sides - 1].count);
}

static Index with_headroom(Index rank) { return rank + 2 + rank / 4; }

static Search search_new(Context *ctx, Measurements *h, const RecoveryRequest *request) {
  const double count = h->select(h, ctx, (Selection){NO_FOLD, false}).count;
  const Mat none = mat_new(ctx, h->order, 0);
  const double zero_loss = h->set_model(h, ctx, none, none).objective;
  const double exact_residual = fmax(request->tol, 10 * FINEST_TOL);
  const Objective o = objective_new(ctx, h, request->effect_ridge != NULL, request->psd);
  const Index most = request->rank > 0 ? request->rank : request->max_rank;
  return (Search){.request = request,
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
                  .stages = ctx_alloc(ctx, (Index)MOST_WALKS * WALK_STAGES, sizeof(Stage))};
}

/* Enough folds for a steady estimate, unless they are dear; 0 if too little can be held out. */
static int count_folds(Context *ctx, Measurements *h) {
  const double affordable = fmin(FOLDS, round(FOLDS_WORK / h->work));
  double held = 0;
  for (int k = 0; k < FOLDS; k++) {
    held += h->select(h, ctx, (Selection){k, false}).held_count;
    if (k + 1 >= affordable && held >= FEWEST_HELD) return k + 1;
  }
  return 0;
}

/* The model init diag(init_values) init', or the best along init's directions. */
static void start_from_init(Context *ctx, Search *search, Estimate *e) {
  const RecoveryRequest *request = search->request;
  Objective *o = &search->objective;
  const Mat init = mat_columns(request->init, 0, min_index(request->init.cols, search->capacity));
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

/* The head of the path: the start, at a penalty that admits nothing further. */
static Position path_head(Context *ctx, Search *search) {
  const Objective *o = &search->objective;
  Position head = position_new(ctx, search, 0);
  head.psd = o->psd;
  Estimate *e = &head.estimates[0];
  const Allocation *mark = ctx_mark(ctx);
  if (search->request->init.cols > 0) start_from_init(ctx, search, e);
  if (o->lead) {
    search_penalize(search, DBL_EPSILON, e);
    estimate_evaluate(ctx, o, e);
    descend(ctx, o, (Effort){.tol = FINEST_TOL, .slack = 1e-3, .most = 5}, &search->progress, e);
    search->effects_loss = e->loss.objective;
  }
  estimate_evaluate(ctx, o, e);
  const Estimate found = e->rank < largest_rank(o) ? growth_find(ctx, o, e, 1) : (Estimate){0};
  const double rounding = e->rank > 0 ? DBL_EPSILON * fabs(e->values[0]) : 0;
  head.penalty = fmax(found.rank > 0 ? fabs(found.values[0]) : rounding, search->request->penalty);
  ctx_release(ctx, mark);
  return head;
}

/* The diagonal of a correlation or a distance matrix is not what the other entries suggest. Leaving
 * it out has to earn its place, and is not tried if little of it is observed. */
static Position try_without_diagonal(Context *ctx, Search *search, const Course *course,
                                     Position head, Position best) {
  Measurements *h = search->objective.h;
  const double diagonal = search->count - h->select(h, ctx, (Selection){NO_FOLD, true}).count;
  if (diagonal < (double)h->order / 20) return best;
  head.skip_diagonal = true;
  const Position without = path_walk(ctx, search, course, &head);
  return without.exact || without.score < 0.99 * best.score ? without : best;
}

/* Kernel and correlation matrices have no negative values, and are better fitted without. That is
 * tried if the negative values found are all small enough to be doubted. */
static Position try_semidefinite(Context *ctx, Search *search, const Course *course, Position head,
                                 Position best) {
  const Estimate *e = position_typical(&best);
  double lowest = 0;
  for (Index k = 0; k < e->rank; k++) lowest = fmin(lowest, e->values[k]);
  if (lowest == 0 || !is_heavily_shrunk(lowest, best.penalty)) return best;
  head.skip_diagonal = best.skip_diagonal;
  head.psd = true;
  const Position positive = path_walk(ctx, search, course, &head);
  return positive.score < best.score ? positive : best;
}

/* The rank before the widest gap among the heavily shrunk values, or 0 if there is no wide gap. */
static Index rank_at_gap(const Estimate *e, double penalty) {
  Index rank = 0;
  double widest = 2;
  for (Index k = 1; k < e->rank; k++) {
    const double ratio =
        (fabs(e->values[k - 1]) + penalty / 2) / (fabs(e->values[k]) + penalty / 2);
    if (!is_heavily_shrunk(e->values[k], penalty) || ratio <= widest) continue;
    widest = ratio;
    rank = k;
  }
  return rank;
}

/* A penalty low enough for the signal lets some noise in. If a gap parts the two, the signal alone
 * is preferred unless it predicts worse. The path gains at most that one stage. */
static Position try_rank_at_gap(Context *ctx, Search *search, Course course, Position best) {
  course.limit = course.cap = rank_at_gap(position_typical(&best), best.penalty);
  if (course.limit == 0) return best;
  const Index stages = search->stage_count;
  Position cut = path_walk(ctx, search, &course, &best);
  search->stage_count = stages;
  if (!(cut.score <= 1.005 * best.score)) return best;
  search->stages[stages] = search->stages[cut.stage];
  cut.stage = search->stage_count++;
  return cut;
}

/* Chooses on held-out observations, but an exact fit to all of them comes first. */
static Position choose(Context *ctx, Search *search) {
  const RecoveryRequest *request = search->request;
  Measurements *h = search->objective.h;
  const Position head = path_head(ctx, search);
  const bool given = request->rank > 0;
  const Index identifiable = max_index(1, search_identifiable(search, search->count));
  const Index limit = min_index(search->capacity, given ? request->rank : request->max_rank);
  Course course = {.folds = given && !isnan(request->penalty) ? 0 : count_folds(ctx, h),
                   .limit = limit,
                   .cap = given || limit <= SCARCE_RANK ? search->capacity : limit,
                   .full_rank = given,
                   .penalty = request->penalty};
  if (course.folds == 0) {
    if (!given) course.limit = min_index(limit, identifiable);
    return path_walk(ctx, search, &course, &head);
  }
  Position best = path_walk(ctx, search, &course, &head);
  if (!best.exact && h->has_diagonal && request->penalty != 0)
    best = try_without_diagonal(ctx, search, &course, head, best);
  if (!best.exact && isnan(request->penalty))
    best = try_semidefinite(ctx, search, &course, head, best);
  if (!best.exact && !given && isnan(request->penalty))
    best = try_rank_at_gap(ctx, search, course, best);
  if (request->penalty > 0 || (!best.exact && identifiable >= SCARCE_RANK)) return best;

  const Index exact_limit = min_index(limit, identifiable);
  const Course all = {.limit = exact_limit,
                      .cap = min_index(search->capacity, with_headroom(exact_limit)),
                      .penalty = NAN,
                      .exact_only = true};
  Position whole = path_walk(ctx, search, &all, best.exact ? &best : &head);
  whole.stage = best.stage;
  return whole.exact ? whole : best;
}

/* A descent that aims beyond tol may fall short of its aim and still have converged. */
static Ending judge(const Search *search, Ending ending, bool exact) {
  const Progress *progress = &search->progress;
  if (ending == ENDED_TARGET) return ending;
  if (progress->iterations >= progress->max_iter && !exact) return ENDED_MAX_ITER;
  if (progress->gradient <= search->request->tol) return ENDED_TOL;
  return progress->iterations >= progress->max_iter ? ENDED_MAX_ITER : ENDED_STALLED;
}

Recovery recover(Context *ctx, Measurements *h, const RecoveryRequest *request) {
  Search search = search_new(ctx, h, request);
  Objective *o = &search.objective;
  const Position chosen = choose(ctx, &search);
  Estimate e = *position_typical(&chosen);
  const bool exact = chosen.folds == 0 && e.loss.objective <= search.exact_loss;
  const double own_penalty = exact ? 0 : chosen.penalty;

  h->select(h, ctx, (Selection){NO_FOLD, chosen.skip_diagonal});
  o->psd = chosen.psd;
  search_penalize(&search, isnan(request->penalty) ? own_penalty : request->penalty, &e);
  estimate_evaluate(ctx, o, &e);
  /* The small components of an exact fit are only as accurate as the residual is beside them. */
  const Effort effort = {.tol = fmax(request->tol * (exact ? 1e-3 : 1), FINEST_TOL),
                         .most = FINAL_STEPS};
  const Ending ending = descend(ctx, o, effort, &search.progress, &e);
  if (request->trace) progress_record(&search.progress, ctx, o, &e);

  estimate_rescale(ctx, o, o->scales, &e);
  balance_rows(o->scales.data, e.effects, e.effects);
  return (Recovery){.x = estimate_directions(&e),
                    .values = e.values,
                    .effects = e.effects.data,
                    .penalty = o->penalty,
                    .exact = exact,
                    .path = search.stages,
                    .stages = search.stage_count,
                    .chosen = chosen.stage,
                    .iterations = search.progress.iterations,
                    .ending = judge(&search, ending, exact)};
}
