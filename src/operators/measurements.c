#include "operators/measurements.h"
#include "linalg/products.h"

#include <math.h>

double measurements_evaluate(Measurements *h, Context *ctx, Mat x, Mat theta) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat left = mat_new(ctx, x.rows, x.cols);
  mat_multiply(ctx, 1, x, theta, 0, left);
  const double objective = h->set_model(h, ctx, left, x).objective;
  ctx_release(ctx, mark);
  return objective;
}

static void multiply_residual(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y) {
  (void)transposed;
  measurements_residual(self->state, ctx, x, y);
}

Operator *operator_residual(Context *ctx, Measurements *h) {
  const Operator fields = {.rows = h->order,
                           .cols = h->order,
                           .symmetric = true,
                           .multiply = multiply_residual,
                           .state = h,
                           .norm = NAN,
                           .work = h->work,
                           .block = 8};
  return operator_new(ctx, fields);
}

int fold_of(uint64_t key, uint64_t salt) {
  Random random = {salt + key * UINT64_C(0xD1342543DE82EF95)};
  return (int)min_index((Index)(random_uniform(&random) * FOLDS), FOLDS - 1);
}
