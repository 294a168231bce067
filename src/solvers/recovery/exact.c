#include "solvers/recovery/exact.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"

/* A row's block is singular if a pivot is this small beside its diagonal. */
static const double SINGULAR = 1e-10;

enum { MOST_BLOCK_ENTRIES = 50000000 };

bool *exact_loose_rows(Context *ctx, const Objective *o, const Estimate *e) {
  const Mat basis = estimate_basis(o, e);
  const Index width = basis.cols, stride = round_up(width, 8);
  if (width == 0 || basis.rows * packed_at(0, width) > MOST_BLOCK_ENTRIES) return NULL;
  bool *loose = ctx_alloc(ctx, basis.rows, sizeof(bool));
  const Allocation *mark = ctx_mark(ctx);
  const Mat blocks = mat_new(ctx, basis.rows, packed_at(0, width));
  const Mat block = {mat_zeros(ctx, stride * (width + 1), 1).data, width, width, stride};
  double *sizes = ctx_doubles(ctx, width);
  for (Index k = 0; k < width; k++) sizes[k] = mat_norm(ctx, mat_columns(basis, k, 1));
  o->h->row_blocks(o->h, ctx, basis, blocks);
  for (Index i = 0; i < basis.rows; i++) {
    double trace = 0;
    for (Index k = 0; k < width; k++)
      trace += AT(blocks, i, packed_at(k, k)) / (sizes[k] * sizes[k]);
    mat_fill(mat_view(block.data, stride, width), 0);
    for (Index l = 0; l < width; l++)
      for (Index k = 0; k <= l; k++)
        AT(block, k, l) = AT(block, l, k) =
            AT(blocks, i, packed_at(k, l)) / (sizes[k] * sizes[l] * trace);
    loose[i] = !(ctx->kernels->sampled->invert(block) > SINGULAR);
  }
  ctx_release(ctx, mark);
  return loose;
}

static bool has_loose_rows(Context *ctx, const Objective *o, const Estimate *e) {
  const bool *loose = exact_loose_rows(ctx, o, e);
  for (Index i = 0; loose && i < o->h->order; i++)
    if (loose[i]) return true;
  return false;
}

/* Components that live where nothing is observed cost no residual. While any row is loose, the last
 * component is dropped, for as long as the others can still match the observations. */
static void drop_spare_components(Context *ctx, Path *path, Estimate *e) {
  Objective *o = &path->objective;
  const Allocation *mark = ctx_mark(ctx);
  Estimate trial = estimate_new(ctx, o, e->rank);
  Progress progress = path->progress;
  progress.trace = NULL;
  progress.target = path->exact_loss;
  path_penalize(path, 0, e);
  while (e->rank > 1 && (fabs(e->values[e->rank - 1]) < path->request->tol * fabs(e->values[0]) ||
                         has_loose_rows(ctx, o, e))) {
    estimate_copy(e, &trial);
    trial.rank--;
    estimate_evaluate(ctx, o, &trial);
    descend(ctx, o, (Effort){.tol = FINEST_TOL, .slack = 0.02, .most = 60}, &progress, &trial);
    if (trial.loss.objective > path->exact_loss) break;
    estimate_copy(&trial, e);
  }
  ctx_release(ctx, mark);
}

static void review_wild(Context *ctx, Path *path, Position *best, double usual) {
  path->observations->select(path->observations, ctx, (Selection){NO_FOLD, false});
  estimate_evaluate(ctx, &path->objective, &best->estimates[0]);
  path_review_wild(ctx, path, usual);
}

bool exact_find(Context *ctx, Path *path, const Course *walked, const Position *head,
                Position *best, bool *skip_diagonal) {
  const RecoveryRequest *request = path->request;
  if (walked->folds == 0) return best->estimates[0].loss.objective <= path->exact_loss;
  const Index identifiable = max_index(1, path_identifiable(path, path->count));
  if (request->penalty > 0 || !(best->exact || exact_is_scarce(path))) return false;

  const Index limit = min_index(min_index(walked->limit, identifiable),
                                best->exact ? identifiable : request->exact_rank);
  Course all = {.limit = limit,
                .cap = min_index(path->capacity, with_headroom(limit)),
                .penalty = NAN,
                .exact_only = true};
  const bool pardoned = path->wild > 0 && !best->exact;
  if (pardoned) review_wild(ctx, path, best, INFINITY);
  for (int skip = best->exact && *skip_diagonal; skip <= *skip_diagonal; skip++) {
    all.skip_diagonal = skip;
    Position whole = walk(ctx, path, &all, best->exact ? best : head);
    if (!whole.exact) continue;
    drop_spare_components(ctx, path, &whole.estimates[0]);
    *best = whole;
    *skip_diagonal = skip;
    return true;
  }
  if (pardoned) review_wild(ctx, path, best, best->score);
  return false;
}
