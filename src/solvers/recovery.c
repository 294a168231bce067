#include "solvers/recovery.h"

#include "linalg/elementwise.h"
#include "operators/balanced.h"
#include "solvers/recovery/exact.h"

/* Folds are added until a product with all of them takes this much work. */
static const double FOLDS_WORK = 8e5;

enum { FEWEST_HELD = 4, MOST_LISTED = 4000, FINAL_STEPS = 200 };

/* A step that lowers F by less than this share of f changes no prediction beside the noise. */
static const double NOISE_SLACK = 3e-4;

/* The diagonal is like the other entries if its mean square error is at most this many times
 * theirs. */
static const double DIAGONAL_RATIO = 4;

/* An exact fit has no usual error. This many times the loss that counts as zero stands for it. */
static const double BEYOND_EXACT = 1e4;

/* Enough folds for a steady estimate, unless they are dear; 0 if too little can be held out. */
static int count_folds(Context *ctx, Measurements *h, int most) {
  const double affordable = fmin(most, round(FOLDS_WORK / h->work));
  double held = 0;
  for (int k = 0; k < FOLDS; k++) {
    held += h->select(h, ctx, (Selection){k, false}).held_count;
    if (k + 1 >= affordable && held >= FEWEST_HELD) return k + 1;
  }
  return 0;
}

/* The diagonal of a correlation or a distance matrix is not what the other entries suggest. So the
 * walk does without it, unless little of it is observed. */
static Course plan_course(Context *ctx, const Path *path) {
  const RecoveryRequest *request = path->request;
  Measurements *h = path->objective.h;
  const bool given = request->rank > 0;
  const Index limit = min_index(path->capacity, given ? request->rank : request->max_rank);
  const int folds =
      given && !isnan(request->penalty) ? 0 : count_folds(ctx, h, request->exact_only ? 1 : FOLDS);
  const double diagonal =
      h->has_diagonal ? path->count - h->select(h, ctx, (Selection){NO_FOLD, true}).count : 0;
  const Index identifiable = max_index(1, path_identifiable(path, path->count));
  return (Course){.folds = folds,
                  .skip_diagonal =
                      folds > 0 && request->penalty != 0 && diagonal >= (double)h->order / 20,
                  .limit = folds > 0 || given ? limit : min_index(limit, identifiable),
                  .cap = given || limit <= SCARCE_RANK ? path->capacity : limit,
                  .full_rank = given,
                  .penalty = request->penalty};
}

/* Whether the walk predicts the diagonal, which it never saw, much worse than what it held out. */
static bool diagonal_is_unlike(Context *ctx, Path *path, Position *best) {
  Measurements *h = path->objective.h;
  double loss[2], weight[2];
  for (int skip = 0; skip < 2; skip++) {
    weight[skip] = h->select(h, ctx, (Selection){0, skip}).weight;
    estimate_evaluate(ctx, &path->objective, &best->estimates[0]);
    loss[skip] = best->estimates[0].loss.objective;
  }
  const double added = loss[0] - loss[1];
  return 4 * added > DIAGONAL_RATIO * best->score * (weight[0] - weight[1]) &&
         added > BEYOND_EXACT * path->exact_loss;
}

static Misses list_held_out(Context *ctx, Path *path, Position *best) {
  Measurements *h = path->observations;
  Miss *each = ctx_alloc(ctx, MOST_LISTED, sizeof(Miss));
  Index count = 0;
  for (int k = 0; h->list && k < best->folds; k++) {
    const Index room = MOST_LISTED / best->folds;
    h->select(h, ctx, (Selection){k, false});
    estimate_evaluate(ctx, &path->objective, &best->estimates[k]);
    count += min_index(room, h->list(h, false, room, each + count));
  }
  return (Misses){each, count};
}

static Misses list_wild(Context *ctx, Path *path, const Position *chosen, bool exact) {
  path_review_wild(ctx, path, exact ? BEYOND_EXACT * path->exact_loss : chosen->score);
  Measurements *h = path->observations;
  Miss *each = ctx_alloc(ctx, path->wild, sizeof(Miss));
  return (Misses){each, h->list(h, true, path->wild, each)};
}

/* A descent that aims beyond tol may fall short of its aim and still have converged. */
static Ending judge(const Path *path, Ending ending, bool exact) {
  const Progress *progress = &path->progress;
  if (ending == ENDED_TARGET) return ending;
  if (progress->iterations >= progress->max_iter && !exact) return ENDED_MAX_ITER;
  if (progress->gradient <= path->request->tol) return ENDED_TOL;
  return progress->iterations >= progress->max_iter ? ENDED_MAX_ITER : ENDED_STALLED;
}

/* Fits all the observations. A noisy fit's descent ends, as converged, where the noise hides what
 * is left; the small components of an exact one are only as accurate as the residual is beside
 * them. */
static Ending refit(Context *ctx, Path *path, const Position *chosen, Recovery *fit, Estimate *e) {
  const RecoveryRequest *request = path->request;
  Objective *o = &path->objective;
  o->h->select(o->h, ctx, (Selection){NO_FOLD, fit->skip_diagonal});
  o->psd = chosen->psd && o->sides == 1;
  path_penalize(path,
                !isnan(request->penalty) ? request->penalty
                : fit->exact             ? 0
                                         : chosen->penalty,
                e);
  estimate_evaluate(ctx, o, e);
  const bool rough = request->rough && !fit->exact;
  const Effort effort = {.tol = fmax(request->tol * (fit->exact ? 1e-3 : 1), FINEST_TOL),
                         .slack = rough ? NOISE_SLACK : 0,
                         .most = FINAL_STEPS};
  const Ending ending = descend(ctx, o, effort, &path->progress, e);
  if (request->trace) progress_record(&path->progress, ctx, o, e);
  const bool in_time = path->progress.iterations < request->max_iter;
  return rough && ending == ENDED_TOL && in_time ? ENDED_TOL : judge(path, ending, fit->exact);
}

/* Completes the result from the last estimate evaluated, in the user's scale. */
static void report(Context *ctx, const Path *path, Estimate *e, Recovery *fit) {
  const Objective *o = &path->objective;
  fit->ridged = mat_clone(ctx, estimate_directions(e));
  for (Index k = 0; k < e->rank && o->penalty > 0; k++)
    mat_scale(ctx, sqrt(fabs(e->values[k]) / penalty_slope(o, e->values[k])),
              mat_columns(fit->ridged, k, 1));
  balance_rows(o->scales.data, fit->ridged, fit->ridged);
  estimate_rescale(ctx, o, o->scales, e);
  balance_rows(o->scales.data, e->effects, e->effects);
  fit->x = estimate_directions(e);
  fit->values = e->values;
  fit->effects = e->effects.data;
  fit->effect_ridge = o->effect_ridge.data;
  fit->scales = o->scales.data;
  fit->penalty = o->penalty;
  fit->gain = o->gain;
  fit->path = path->stages;
  fit->stages = path->stage_count;
  fit->iterations = path->progress.iterations;
}

Recovery recover(Context *ctx, Measurements *h, const RecoveryRequest *request) {
  Path path = path_new(ctx, h, request);
  const Position head = path_head(ctx, &path);
  const Course course = plan_course(ctx, &path);
  Position best = request->exact_only && course.folds > 0 && exact_is_scarce(&path)
                      ? head
                      : walk(ctx, &path, &course, &head);
  if (course.folds > 0 && !best.exact && !request->exact_only && request->rank == 0 &&
      isnan(request->penalty))
    best = walk_cut_at_gap(ctx, &path, &course, best);
  Recovery fit = {.skip_diagonal = course.skip_diagonal && diagonal_is_unlike(ctx, &path, &best),
                  .chosen = best.stage,
                  .held_out = list_held_out(ctx, &path, &best)};
  fit.exact = exact_find(ctx, &path, &course, &head, &best, &fit.skip_diagonal);
  Estimate e = *position_typical(&best);
  if (fit.exact || !request->exact_only) fit.ending = refit(ctx, &path, &best, &fit, &e);
  if (path.wild > 0) fit.wild = list_wild(ctx, &path, &best, fit.exact);
  if (fit.exact) fit.loose = exact_loose_rows(ctx, &path.objective, &e);
  report(ctx, &path, &e, &fit);
  return fit;
}
