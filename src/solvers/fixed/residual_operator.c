/* Factorization. With B = X'AX and nothing frozen,
 *   X'RX = Theta - B,   (I - XX') R X = X B - A X,   4 f = |A|^2 - 2 <Theta, B> + |Theta|^2.
 * Deflation is a correction to each product: the matrix is neither copied nor changed. */
#include "solvers/fixed/residual.h"

#include "linalg/fresh.h"
#include "linalg/orthogonal.h"
#include "operators/derived.h"

#include <math.h>

/* Shares of |A|^2 that a difference of squared norms resolves to four digits, and to two. */
static const double WELL_RESOLVED = 1e-11, BARELY_RESOLVED = 1e-13;

/* The squared error, as a share of |A|^2, of a model that is right but for rounding. */
static const double ROUNDING = 1e-27;

enum { PROBES = 8, NORM_BLOCK = 64, LARGEST_ORDER_TO_MEASURE = 5000 };

typedef struct {
  const Operator *a;  /* symmetric */
  double norm;        /* of the matrix itself, not its dilation; not scaled */
  Mat probes, images; /* Gaussian vectors, and A times them; not scaled */
  Mat b;              /* X'AX, with A deflated */
  Index frozen;       /* the number of columns, with model F, that the next two describe */
  double frozen_overlap, frozen_squares; /* <F, A> and |F|^2 */
  double shared;                         /* <F, X Theta X'> / Theta, for a single column */
} State;

static void apply_scaled(Residual *self, Context *ctx, Mat v, Mat out) {
  operator_apply(((const State *)self->state)->a, ctx, v, out);
  if (self->scale != 1) mat_scale(ctx, 1 / self->scale, out);
}

/* outside <- outside - F x, for the frozen part F of the model. */
static void deflate(Residual *self, Context *ctx, const Iterate *it) {
  State *s = self->state;
  const Index count = iterate_frozen(it);
  const Mat found = mat_columns(it->all_x, 0, count);
  const Mat theta = mat_block(it->all_theta, 0, 0, count, count);
  if (count != s->frozen) {
    const Mat image = mat_new(ctx, found.rows, count);
    apply_scaled(self, ctx, found, image);
    s->frozen_overlap = mat_dot(ctx, theta, fresh_crossprod(ctx, found, image));
    s->frozen_squares = mat_squares(ctx, theta);
    s->frozen = count;
  }
  const Mat overlap = fresh_crossprod(ctx, found, it->x);
  const Mat weights = fresh_product(ctx, theta, overlap);
  s->shared = mat_dot(ctx, overlap, weights);
  mat_multiply(ctx, -1, found, weights, 1, it->outside);
}

static void evaluate(Residual *self, Context *ctx, const Iterate *it) {
  State *s = self->state;
  const Allocation *mark = ctx_mark(ctx);
  apply_scaled(self, ctx, it->x, it->outside);
  if (iterate_frozen(it) > 0)
    deflate(self, ctx, it);
  else
    s->frozen = 0;
  const Mat b = mat_block(s->b, 0, 0, it->x.cols, it->x.cols);
  mat_crossprod(ctx, it->x, it->outside, b);
  mat_multiply(ctx, 1, it->x, b, -1, it->outside);
  mat_symmetrize(b);
  mat_copy(it->theta, it->inside);
  mat_combine(ctx, -1, b, 1, it->inside);
  ctx_release(ctx, mark);
}

/* |X1 Theta X2'|^2 = tr(Theta X1'X1 Theta X2'X2) */
static double block_squares(Context *ctx, const Iterate *it, Index split) {
  const Mat upper = mat_rows(it->all_x, 0, split);
  const Mat lower = mat_rows(it->all_x, split, it->x.rows - split);
  return mat_dot(ctx, fresh_product(ctx, it->all_theta, fresh_crossprod(ctx, lower, lower)),
                 fresh_product(ctx, fresh_crossprod(ctx, upper, upper), it->all_theta));
}

/* With P = XX', 4 f = |Theta - B|^2 + 2 |(I - P) A X|^2 + |(I - P) A (I - P)|^2. Nothing cancels
 * here, but the last term is only estimated, so the sum is NaN unless that term is negligible. */
static double small_error(const Residual *self, Context *ctx, const Iterate *it, Mat b) {
  const State *s = self->state;
  const Mat rest = mat_new(ctx, self->order, PROBES);
  mat_combine(ctx, 1 / self->scale, s->images, 0, rest);
  project_out(ctx, it->x, rest);
  mat_multiply(ctx, 1, it->outside, fresh_crossprod(ctx, it->x, s->probes), 1, rest);
  const double estimate = mat_squares(ctx, rest) / PROBES;
  const double known =
      mat_squares(ctx, fresh_difference(ctx, it->theta, b)) + 2 * mat_squares(ctx, it->outside);
  return estimate <= 0.01 * known + ROUNDING * mat_squares(ctx, b) ? known + estimate : NAN;
}

static double objective(Residual *self, Context *ctx, const Iterate *it) {
  const State *s = self->state;
  const Allocation *mark = ctx_mark(ctx);
  const Mat b = mat_block(s->b, 0, 0, it->x.cols, it->x.cols);
  const double total = (s->norm / self->scale) * (s->norm / self->scale);
  double overlap = mat_dot(ctx, it->theta, b), squares = mat_squares(ctx, it->theta);
  if (s->frozen > 0) {
    const double shared = AT(it->theta, 0, 0) * s->shared;
    overlap += s->frozen_overlap + shared;
    squares += s->frozen_squares + 2 * shared;
  }
  if (self->split > 0) {
    overlap *= self->block_factor / 2;
    squares = self->block_factor * self->block_factor * block_squares(ctx, it, self->split);
  }

  double error = total - 2 * overlap + squares;
  if (!(error >= WELL_RESOLVED * total)) {
    const double small = s->frozen == 0 && self->split == 0 ? small_error(self, ctx, it, b) : NAN;
    if (!isnan(small) || !(error >= BARELY_RESOLVED * total)) error = small;
  }
  ctx_release(ctx, mark);
  return error / 4;
}

/* A's columns cost as much as a few of the thousands of iterations that a fixed step takes. */
static double measure_norm(Context *ctx, const Operator *a) {
  if (a->cols > LARGEST_ORDER_TO_MEASURE) return NAN;
  const Allocation *mark = ctx_mark(ctx);
  const Mat units = mat_new(ctx, a->cols, NORM_BLOCK), columns = mat_new(ctx, a->rows, NORM_BLOCK);
  double norm = 0;
  for (Index first = 0; first < a->cols; first += NORM_BLOCK) {
    const Index count = min_index(NORM_BLOCK, a->cols - first);
    mat_fill(units, 0);
    mat_set_identity(mat_block(units, first, 0, count, count));
    operator_apply(a, ctx, mat_columns(units, 0, count), mat_columns(columns, 0, count));
    norm = hypot(norm, mat_norm(ctx, mat_columns(columns, 0, count)));
    ctx_poll(ctx, 0, 1);
  }
  ctx_release(ctx, mark);
  return norm;
}

Residual *residual_of_operator(Context *ctx, const Operator *a, Index width) {
  State *s = ctx_alloc(ctx, 1, sizeof(State));
  *s = (State){.a = a->symmetric ? a : operator_dilated(ctx, a),
               .norm = isnan(a->norm) ? measure_norm(ctx, a) : a->norm,
               .b = mat_new(ctx, width, width)};
  if (a->symmetric) {
    /* From a stream of their own, so that every kind of problem starts from the same X. */
    Random random = random_seeded((int64_t)~ctx->random.state);
    s->probes = mat_new(ctx, a->rows, PROBES);
    s->images = mat_new(ctx, a->rows, PROBES);
    random_fill_gaussian(&random, s->probes);
    operator_apply(a, ctx, s->probes, s->images);
  }
  Residual *residual = ctx_alloc(ctx, 1, sizeof(Residual));
  *residual = (Residual){.order = s->a->rows,
                         .split = a->symmetric ? 0 : a->rows,
                         .scale = 1,
                         .block_factor = 2,
                         .evaluate = evaluate,
                         .objective = objective,
                         .remainder = apply_scaled,
                         .state = s};
  return residual;
}
