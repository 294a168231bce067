#include "solvers/recovery/walk.h"

#include "solvers/recovery/growth.h"

#include <float.h>

/* A stage sets the penalty at RATIO times the residual's leading value, but no lower than
 * QUEUE_RATIO times the last value found. If nothing entered in the stage before, it falls by
 * SLOWEST_RATIO at least. */
static const double RATIO = 0.6, QUEUE_RATIO = 0.9, SLOWEST_RATIO = 0.8;

static const double DOUBT = 3;

static const Effort ON_THE_WAY = {.tol = 1e-14, .slack = 3e-3, .most = 12};

enum { PATIENCE = 6, DEAR_RANK = 16, TELLING_RANK = 4 };

/* What a stage does, as the first fold decides. */
typedef enum { MOVE_STAY, MOVE_RELAX, MOVE_GROW } Move;

typedef struct {
  Path *path;
  const Course *course;
  Position position;
  Move move;
  bool grew;          /* in the last stage */
  Index identifiable; /* from the first fold's observations */
} Walker;

/* If the residual is well inside the threshold it may be nothing but the penalty's own bias, so the
 * penalty drops to meet it and no direction enters. Otherwise the penalty goes below the residual's
 * leading value, but not so far that many more directions deserve to enter than were found. */
static void choose_move(Walker *w, const Estimate *found, Index wanted) {
  const double before = w->position.penalty, lead = found->rank > 0 ? fabs(found->values[0]) : 0;
  double penalty = wanted == 0 ? RATIO * RATIO * before : lead > 0 ? lead : before / 100;
  w->move = lead > RATIO * RATIO * before ? MOVE_GROW : MOVE_RELAX;
  if (w->move == MOVE_GROW) {
    const bool queue = wanted > 1 && found->rank == wanted && !w->course->exact_only;
    penalty = fmax(RATIO * lead, queue ? QUEUE_RATIO * fabs(found->values[wanted - 1]) : 0);
    penalty = fmin(penalty, w->grew ? before : SLOWEST_RATIO * before);
  }
  w->position.penalty = fmax(penalty, w->course->penalty);
}

/* Kernel and correlation matrices have no negative values, and are better fitted without. So once
 * several values exceed DOUBT times the penalty, negative ones count only if one is as large. */
static bool seems_semidefinite(Context *ctx, const Walker *w, const Estimate *e) {
  const Objective *o = &w->path->objective;
  if (o->sides == 2 || w->course->exact_only || !isnan(w->course->penalty)) return false;
  const double bar = -DOUBT * w->position.penalty;
  Index positive = 0;
  for (Index k = 0; k < e->rank; k++) {
    if (e->values[k] < bar) return false;
    positive += e->values[k] > -bar;
  }
  return positive >= TELLING_RANK && growth_lowest(ctx, o, e) > bar;
}

static void advance(Context *ctx, Walker *w, int fold) {
  Path *path = w->path;
  Objective *o = &path->objective;
  Estimate *e = &w->position.estimates[fold];
  const Index rank = e->rank, least = w->course->exact_only ? 2 : 4;
  const Index quota = min_index(w->course->cap - rank, max_index(least, rank / 2));
  const bool decides = fold == 0 && w->move != MOVE_STAY, by_rounds = path->request->by_rounds;
  const Allocation *mark = ctx_mark(ctx);
  Estimate found = {0};
  estimate_evaluate(ctx, o, e);
  if (decides) w->position.psd = path->request->psd || seems_semidefinite(ctx, w, e);
  o->psd = w->position.psd && o->sides == 1;
  if (quota > 0 && (decides || w->move == MOVE_GROW)) found = growth_find(ctx, o, e, quota);
  if (decides) choose_move(w, &found, quota);
  path_penalize(path, w->position.penalty, e);
  estimate_total(o, e);
  for (Index round = 1;; round++) {
    if (by_rounds) found.rank = min_index(found.rank, 1);
    const Index added = w->move == MOVE_GROW ? growth_add(ctx, o, &found, e) : 0;
    descend(ctx, o, ON_THE_WAY, &path->progress, e);
    ctx_release(ctx, mark);
    if (!by_rounds || added == 0 || round == quota) break;
    found = growth_find(ctx, o, e, 1);
  }
  if (fold == 0) w->grew = e->rank > rank;
}

/* Brings an estimate within the course's rank and to its penalty. */
static void constrain(Context *ctx, Path *path, const Course *course, Estimate *e) {
  const bool other_penalty = !isnan(course->penalty) && course->penalty != path->objective.penalty;
  if (e->rank <= course->limit && !other_penalty) return;
  e->rank = min_index(e->rank, course->limit);
  if (other_penalty) path_penalize(path, course->penalty, e);
  estimate_evaluate(ctx, &path->objective, e);
  descend(ctx, &path->objective, ON_THE_WAY, &path->progress, e);
}

/* The trace and the count of iterations follow the first fold. */
static void take_stage(Context *ctx, Walker *w, Position *candidate) {
  Path *path = w->path;
  Measurements *h = path->objective.h;
  const Course *course = w->course;
  const Index start = path->progress.iterations;
  Progress first = path->progress;
  double held = 0, held_weight = 0;
  for (int k = 0; k < estimates_in(candidate); k++) {
    const Census census =
        h->select(h, ctx, (Selection){course->folds > 0 ? k : NO_FOLD, course->skip_diagonal});
    Estimate *e = &candidate->estimates[k];
    advance(ctx, w, k);
    estimate_copy(&w->position.estimates[k], e);
    constrain(ctx, path, course, e);
    held += 4 * e->loss.held_out;
    held_weight += census.held_weight;
    if (k == 0) {
      first = path->progress;
      w->identifiable = path_identifiable(path, census.count);
      candidate->exact = e->loss.objective <= path->exact_loss && e->rank <= w->identifiable;
    }
    path->progress.iterations = start;
    path->progress.trace = NULL;
  }
  path->progress = first;
  const Estimate *typical = position_typical(candidate);
  const bool own_penalty = isnan(course->penalty);
  candidate->psd = w->position.psd;
  candidate->penalty = own_penalty ? w->position.penalty : course->penalty;
  candidate->score = own_penalty ? typical->loss.objective : typical->total;
  if (course->folds > 0) {
    candidate->score = held / held_weight;
    candidate->stage = path->stage_count++;
    path->stages[candidate->stage] =
        (Stage){typical->rank, candidate->penalty, sqrt(candidate->score)};
  }
}

/* How much of a walk's patience a candidate uses up; 0 restores it. Stages of high rank are dear,
 * so a walk leaves sooner once they do harm. */
static Index disappointment(const Walker *w, const Position *candidate, const Position *best,
                            double loss_before) {
  const Estimate *e = position_typical(candidate);
  if (w->course->exact_only) return e->loss.objective < 0.7 * loss_before ? 0 : 1;
  /* Until the next direction enters, a candidate at a given penalty or rank is bound to repeat. */
  const bool waiting = w->course->full_rank || (!isnan(w->course->penalty) && !w->grew);
  if (waiting && position_typical(best)->rank < w->course->limit && e->rank < w->course->limit)
    return 0;
  const bool plunging = e->loss.objective < loss_before / 8 && e->rank <= w->identifiable;
  if (plunging || candidate->score < 0.999 * best->score) return 0;
  return e->rank >= DEAR_RANK && candidate->score > 1.005 * best->score ? 3 : 2;
}

static void evaluate_fold(Context *ctx, Path *path, const Course *course, int fold, Estimate *e,
                          double *held_weight) {
  Measurements *h = path->objective.h;
  *held_weight += h->select(h, ctx, (Selection){fold, course->skip_diagonal}).held_weight;
  estimate_evaluate(ctx, &path->objective, e);
}

/* Sets wild observations aside before the falling penalty lets a component fit them, and takes back
 * those that the model has come to explain. If that changes the observations, the best score so far
 * is measured again. */
static void screen(Context *ctx, Walker *w, Position *best) {
  Path *path = w->path;
  Measurements *h = path->observations;
  if (!h->screen || w->course->folds == 0 || !isnan(w->course->penalty) ||
      path->request->exact_only)
    return;
  Estimate *e = &w->position.estimates[0];
  double held = 0, held_weight = 0;
  if (w->course->folds > 1) evaluate_fold(ctx, path, w->course, 0, e, &held);
  const Index before = path->wild;
  path->wild =
      h->screen(h, ctx, path->objective.gain * w->position.penalty / 2, 2 * with_headroom(e->rank));
  if (path->wild == before) return;
  held = 0;
  for (int k = 0; k < best->folds; k++) {
    evaluate_fold(ctx, path, w->course, k, &best->estimates[k], &held_weight);
    held += 4 * best->estimates[k].loss.held_out;
  }
  best->score = held / held_weight;
  path->stages[best->stage].held_out = sqrt(best->score);
}

Position walk(Context *ctx, Path *path, const Course *course, const Position *from) {
  Position best = position_new(ctx, path, course->folds);
  const Allocation *mark = ctx_mark(ctx);
  Position candidate = position_new(ctx, path, course->folds);
  Walker w = {path, course, position_new(ctx, path, course->folds), MOVE_STAY, false, 0};
  position_copy(from, &w.position);
  for (int k = 0; k < estimates_in(&candidate); k++)
    w.position.estimates[k].rank = min_index(w.position.estimates[k].rank, course->cap);
  double loss = INFINITY;
  for (Index stage = 0, spent = 0; stage < WALK_STAGES && spent < PATIENCE; stage++) {
    take_stage(ctx, &w, &candidate);
    const Index gained = position_typical(&candidate)->rank - position_typical(&best)->rank;
    const bool by_rank = course->full_rank && gained != 0;
    const Index cost = by_rank && gained > 0 ? 0 : disappointment(&w, &candidate, &best, loss);
    spent = cost > 0 ? spent + cost : 0;
    loss = position_typical(&candidate)->loss.objective;
    if (stage == 0 || candidate.exact || (by_rank ? gained > 0 : candidate.score < best.score))
      position_copy(&candidate, &best);
    if (candidate.estimates[0].loss.objective <= path->exact_loss) break;
    if (path->progress.iterations >= path->progress.max_iter) break;
    if (w.position.penalty <= DBL_EPSILON * from->penalty) break;
    if (stage > 0 && w.position.penalty == course->penalty && !w.grew) break;
    if (spent < PATIENCE) screen(ctx, &w, &best);
    w.move = MOVE_RELAX;
  }
  ctx_release(ctx, mark);
  return best;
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

/* A penalty low enough for the signal lets some noise in. If a gap parts the two, the signal needs
 * far less shrinkage, and is preferred unless it predicts worse. */
Position walk_cut_at_gap(Context *ctx, Path *path, const Course *course, Position best) {
  Course cut = *course;
  cut.limit = cut.cap = rank_at_gap(position_typical(&best), best.penalty);
  if (cut.limit == 0) return best;
  Walker w = {path, &cut, position_new(ctx, path, cut.folds), MOVE_STAY, false, 0};
  Position candidate = position_new(ctx, path, cut.folds);
  position_copy(&best, &w.position);
  w.position.penalty *= RATIO * RATIO;
  for (int k = 0; k < cut.folds; k++)
    w.position.estimates[k].rank = min_index(best.estimates[k].rank, cut.cap);
  take_stage(ctx, &w, &candidate);
  if (candidate.score <= 1.005 * best.score) return candidate;
  path->stage_count--;
  return best;
}
