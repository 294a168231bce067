#include "operators/balanced.h"

typedef struct {
  Measurements *inner;
  const double *scales;
} Balance;

void balance_rows(const double *scales, Mat a, Mat out) {
  for (Index k = 0; k < a.cols; k++)
    for (Index i = 0; i < a.rows; i++) AT(out, i, k) = scales[i] * AT(a, i, k);
}

static Mat scaled(Context *ctx, const Balance *b, Mat a) {
  const Mat out = mat_new(ctx, a.rows, a.cols);
  balance_rows(b->scales, a, out);
  return out;
}

static Loss set_model(Measurements *self, Context *ctx, Mat left, Mat right) {
  const Balance *b = self->state;
  const Allocation *mark = ctx_mark(ctx);
  const Loss loss = b->inner->set_model(b->inner, ctx, scaled(ctx, b, left), scaled(ctx, b, right));
  ctx_release(ctx, mark);
  return loss;
}

static void residual_product(Measurements *self, Context *ctx, Mat v, Mat out) {
  const Balance *b = self->state;
  const Allocation *mark = ctx_mark(ctx);
  b->inner->residual_product(b->inner, ctx, scaled(ctx, b, v), out);
  balance_rows(b->scales, out, out);
  ctx_release(ctx, mark);
}

static void normal_product(Measurements *self, Context *ctx, Mat x, Mat d, Mat out) {
  const Balance *b = self->state;
  const Allocation *mark = ctx_mark(ctx);
  b->inner->normal_product(b->inner, ctx, scaled(ctx, b, x), scaled(ctx, b, d), out);
  balance_rows(b->scales, out, out);
  ctx_release(ctx, mark);
}

static void row_blocks(Measurements *self, Context *ctx, Mat x, Mat out) {
  const Balance *b = self->state;
  const Allocation *mark = ctx_mark(ctx);
  b->inner->row_blocks(b->inner, ctx, scaled(ctx, b, x), out);
  balance_rows(b->scales, out, out);
  balance_rows(b->scales, out, out);
  ctx_release(ctx, mark);
}

static Census select_inner(Measurements *self, Context *ctx, Selection selection) {
  const Balance *b = self->state;
  return b->inner->select(b->inner, ctx, selection);
}

Measurements *measurements_balanced(Context *ctx, Measurements *inner, const double *scales) {
  Balance *b = ctx_alloc(ctx, 1, sizeof *b);
  *b = (Balance){inner, scales};
  Measurements *h = ctx_alloc(ctx, 1, sizeof *h);
  *h = *inner;
  h->set_model = set_model;
  h->residual_product = residual_product;
  h->normal_product = normal_product;
  h->row_blocks = row_blocks;
  h->select = select_inner;
  h->screen = NULL;
  h->list = NULL;
  h->state = b;
  return h;
}
