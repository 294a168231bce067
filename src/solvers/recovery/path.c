#include "solvers/recovery/path.h"

#include "solvers/recovery/growth.h"

#include <float.h>

/* A stage sets the penalty at RATIO times the residual's leading value, but no lower than
 * QUEUE_RATIO times the last value found. If nothing entered in the stage before, it falls by
 * SLOWEST_RATIO at least. */
static const double RATIO = 0.6, QUEUE_RATIO = 0.9, SLOWEST_RATIO = 0.8;

static const Effort ON_THE_WAY = {.tol = 1e-14, .slack = 3e-3, .most = 12};

enum { PATIENCE = 6, DEAR_RANK = 16 };

Position position_new(Context *ctx, const Search *search, int folds) {
  Position p = {.folds = folds, .score = INFINITY, .stage = -1};
  for (int k = 0; k < folds || k == 0; k++)
    p.estimates[k] = estimate_new(ctx, &search->objective, search->capacity);
  return p;
}

static int estimates_in(const Position *p) { return p->folds > 0 ? p->folds : 1; }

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

static void position_copy(const Position *from, Position *to) {
  for (int k = 0; k < estimates_in(to); k++)
    estimate_copy(from->folds == to->folds ? &from->estimates[k] : position_typical(from),
                  &to->estimates[k]);
  to->penalty = from->penalty;
  to->skip_diagonal = from->skip_diagonal;
  to->psd = from->psd;
  to->score = from->score;
  to->stage = from->stage;
  to->exact = from->exact;
}

void search_penalize(Search *search, double penalty, const Estimate *e) {
  Objective *o = &search->objective;
  o->penalty = penalty;
  const double left = search->effects_loss > 0 ? e->loss.objective / search->effects_loss : 1;
  const double share = penalty > 0 ? fmin(2 * left, 1) : 0;
  for (Index i = 0; o->lead && i < o->h->order; i++) {
    const double scale = o->scales.data[i];
    o->effect_ridge.data[i] =
        share * search->request->effect_ridge[i >= o->side[0].count] * scale * scale;
  }
}

Index search_identifiable(const Search *search, double count) {
  const Objective *o = &search->objective;
  const double order = (double)o->h->order;
  Index rank = 0;
  for (; rank < search->capacity; rank++) {
    const double r = (double)rank + 1;
    const double effects = o->lead ? order - o->sides * r - (o->sides - 1) : 0;
    if (order * r - (o->sides == 2 ? r * r : r * (r - 1) / 2) + effects >= count) break;
  }
  return rank;
}

/* What a stage does, as the first fold decides. */
typedef enum { MOVE_STAY, MOVE_RELAX, MOVE_GROW } Move;

typedef struct {
  Search *search;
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

static void advance(Context *ctx, Walker *w, int fold) {
  Search *search = w->search;
  const Objective *o = &search->objective;
  Estimate *e = &w->position.estimates[fold];
  const Index rank = e->rank, least = w->course->exact_only ? 2 : 4;
  const Index quota = min_index(w->course->cap - rank, max_index(least, rank / 2));
  const bool decides = fold == 0 && w->move != MOVE_STAY, by_rounds = search->request->by_rounds;
  const Allocation *mark = ctx_mark(ctx);
  Estimate found = {0};
  estimate_evaluate(ctx, o, e);
  if (quota > 0 && (decides || w->move == MOVE_GROW)) found = growth_find(ctx, o, e, quota);
  if (decides) choose_move(w, &found, quota);
  search_penalize(search, w->position.penalty, e);
  estimate_total(o, e);
  for (Index round = 1;; round++) {
    if (by_rounds) found.rank = min_index(found.rank, 1);
    const Index added = w->move == MOVE_GROW ? growth_add(ctx, o, &found, e) : 0;
    descend(ctx, o, ON_THE_WAY, &search->progress, e);
    ctx_release(ctx, mark);
    if (!by_rounds || added == 0 || round == quota) break;
    found = growth_find(ctx, o, e, 1);
  }
  if (fold == 0) w->grew = e->rank > rank;
}

/* Brings an estimate within the course's rank and to its penalty. */
static void constrain(Context *ctx, Search *search, const Course *course, Estimate *e) {
  const bool other_penalty =
      !isnan(course->penalty) && course->penalty != search->objective.penalty;
  if (e->rank <= course->limit && !other_penalty) return;
  e->rank = min_index(e->rank, course->limit);
  if (other_penalty) search_penalize(search, course->penalty, e);
  estimate_evaluate(ctx, &search->objective, e);
  descend(ctx, &search->objective, ON_THE_WAY, &search->progress, e);
}

/* The trace and the count of iterations follow the first fold. */
static void take_stage(Context *ctx, Walker *w, Position *candidate) {
  Search *search = w->search;
  Measurements *h = search->objective.h;
  const Course *course = w->course;
  const bool skip_diagonal = candidate->skip_diagonal = w->position.skip_diagonal;
  search->objective.psd = candidate->psd = w->position.psd;
  const Index start = search->progress.iterations;
  Progress first = search->progress;
  double held = 0, held_weight = 0;
  for (int k = 0; k < estimates_in(candidate); k++) {
    const Census census =
        h->select(h, ctx, (Selection){course->folds > 0 ? k : NO_FOLD, skip_diagonal});
    Estimate *e = &candidate->estimates[k];
    advance(ctx, w, k);
    estimate_copy(&w->position.estimates[k], e);
    constrain(ctx, search, course, e);
    held += 4 * e->loss.held_out;
    held_weight += census.held_weight;
    if (k == 0) {
      first = search->progress;
      w->identifiable = search_identifiable(search, census.count);
      candidate->exact = e->loss.objective <= search->exact_loss && e->rank <= w->identifiable;
    }
    search->progress.iterations = start;
    search->progress.trace = NULL;
  }
  search->progress = first;
  const Estimate *typical = position_typical(candidate);
  const bool own_penalty = isnan(course->penalty);
  candidate->penalty = own_penalty ? w->position.penalty : course->penalty;
  candidate->score = own_penalty ? typical->loss.objective : typical->total;
  if (course->folds > 0) {
    candidate->score = held / held_weight;
    candidate->stage = search->stage_count++;
    search->stages[candidate->stage] = (Stage){
        typical->rank, candidate->penalty, sqrt(candidate->score), skip_diagonal, candidate->psd};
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

Position path_walk(Context *ctx, Search *search, const Course *course, const Position *from) {
  Position best = position_new(ctx, search, course->folds);
  const Allocation *mark = ctx_mark(ctx);
  Position candidate = position_new(ctx, search, course->folds);
  Walker w = {search, course, position_new(ctx, search, course->folds), MOVE_STAY, false, 0};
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
    if (candidate.estimates[0].loss.objective <= search->exact_loss) break;
    if (search->progress.iterations >= search->progress.max_iter) break;
    if (w.position.penalty <= DBL_EPSILON * from->penalty) break;
    if (stage > 0 && w.position.penalty == course->penalty && !w.grew) break;
    w.move = MOVE_RELAX;
  }
  ctx_release(ctx, mark);
  return best;
}
