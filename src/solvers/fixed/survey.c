#include "solvers/fixed/survey.h"

#include "linalg/fresh.h"
#include "linalg/orthogonal.h"
#include "linalg/small.h"

#include <math.h>

/* From a random start, k Lanczos steps miss an end of the spectrum by about (log(m) / 2k)^2 of its
 * spread at worst (Kuczynski and Wozniakowski, 1992), and an isolated end by far less. */
enum { LANCZOS_STEPS = 24, POWER_STEPS = 6 };

Extremes survey_remainder(Residual *residual, Context *ctx, Mat basis, Mat direction) {
  const Index steps = min_index(LANCZOS_STEPS, basis.rows - basis.cols);
  if (steps == 0) return (Extremes){0, 0};
  const Allocation *mark = ctx_mark(ctx);
  const Mat all = mat_new(ctx, basis.rows, basis.cols + steps);
  const Mat krylov = mat_columns(all, basis.cols, steps), image = mat_new(ctx, basis.rows, 1);
  const Mat projected = mat_zeros(ctx, steps, steps), vectors = mat_new(ctx, steps, steps);
  mat_copy(basis, mat_columns(all, 0, basis.cols));
  random_fill_gaussian(&ctx->random, image);
  for (Index k = 0; k < steps; k++) {
    mat_copy(image, mat_columns(krylov, k, 1));
    extend_basis(ctx, mat_columns(all, 0, basis.cols + k + 1), 1, 0, (Mat){0});
    residual->remainder(residual, ctx, mat_columns(krylov, k, 1), image);
    mat_crossprod(ctx, mat_columns(krylov, 0, k + 1), image, mat_block(projected, 0, k, k + 1, 1));
  }
  double values[LANCZOS_STEPS];
  small_eigen(ctx, projected, values, vectors);
  if (direction.data) mat_multiply(ctx, 1, krylov, mat_columns(vectors, 0, 1), 0, direction);
  ctx_release(ctx, mark);
  return (Extremes){values[steps - 1], values[0]};
}

/* The power method, from S = I: rank-one measurements magnify that direction most. */
double survey_gain(Residual *residual, Context *ctx, Mat x) {
  if (!residual_is_measured(residual)) return 1;
  const Allocation *mark = ctx_mark(ctx);
  const Mat s = mat_new(ctx, x.cols, x.cols), image = mat_new(ctx, x.cols, x.cols);
  mat_set_identity(image);
  double gain = sqrt((double)x.cols);
  for (int k = 0; k < POWER_STEPS && gain > 0; k++) {
    mat_combine(ctx, 1 / gain, image, 0, s);
    residual->compress(residual, ctx, x, s, image);
    gain = mat_norm(ctx, image);
  }
  ctx_release(ctx, mark);
  return gain > 0 ? gain : 1;
}
