/* Split X = U Phi + W and Y = V Gamma + Z. The error is then a sum of four squared norms,
 *   |Phi Theta Gamma' - Sigma|^2 + |W Theta Gamma'|^2 + |Z Theta' Phi'|^2 + |W Theta Z'|^2,
 * in which nothing large cancels and nothing m x m is formed. */
#include "solvers/truth.h"

#include "linalg/fresh.h"
#include "linalg/orthogonal.h"
#include "linalg/small.h"

#include <math.h>

/* What the rows' side contributes. The columns' side is the same for the transposed model. */
typedef struct {
  Mat core;      /* Phi Theta Gamma' */
  Mat outside;   /* W'W Theta */
  double spread; /* |W Theta Gamma'|^2 */
} Side;

/* Replaces x by an orthonormal basis, and returns x's coordinates in it. */
static Mat to_basis(Context *ctx, Mat *x) {
  Mat basis = mat_new(ctx, x->rows, min_index(x->rows, x->cols));
  mat_copy(mat_columns(*x, 0, basis.cols), basis);
  orthonormalize(ctx, basis, (Mat){0});
  const Mat coordinates = fresh_crossprod(ctx, basis, *x);
  *x = basis;
  return coordinates;
}

static Model with_orthonormal_bases(Context *ctx, Model model) {
  const Mat left = to_basis(ctx, &model.x);
  const Mat right = model.y.data ? to_basis(ctx, &model.y) : left;
  model.theta =
      fresh_product(ctx, fresh_product(ctx, left, model.theta), fresh_transpose(ctx, right));
  return model;
}

/* phi and gamma come transposed: X'U and Y'V. */
static Side side_of(Context *ctx, Mat u, Mat x, Mat theta, Mat phi, Mat gamma) {
  const Mat theta_gamma = fresh_product(ctx, theta, gamma);
  Side side = {.core = fresh_crossprod(ctx, phi, theta_gamma), .outside = mat_clone(ctx, theta)};
  const Mat spread = fresh_product(ctx, x, theta_gamma);
  mat_multiply(ctx, -1, u, side.core, 1, spread);
  side.spread = mat_squares(ctx, spread);
  mat_multiply(ctx, -1, phi, fresh_crossprod(ctx, phi, theta), 1, side.outside);
  return side;
}

/* |core - diag(values[0..rank)) / scale|^2, over the diagonal alone. */
static double diagonal_distance(Mat core, const double *values, double scale, Index rank) {
  double sum = 0;
  for (Index k = 0; k < core.rows; k++) {
    const double gap = AT(core, k, k) - (k < rank ? values[k] / scale : 0);
    sum += gap * gap;
  }
  return sum;
}

static void compare_orthonormal(const Truth *truth, Context *ctx, Model model, double scale,
                                double *out) {
  const Index tracked = truth_tracked(truth);
  const bool symmetric = !model.y.data && !truth->v.data;
  const Mat y = model.y.data ? model.y : model.x, v = truth->v.data ? truth->v : truth->u;
  const Mat phi = fresh_crossprod(ctx, model.x, truth->u);
  const Mat gamma = symmetric ? phi : fresh_crossprod(ctx, y, v);
  const Side rows = side_of(ctx, truth->u, model.x, model.theta, phi, gamma);
  const Side cols =
      symmetric ? rows : side_of(ctx, v, y, fresh_transpose(ctx, model.theta), gamma, phi);

  double rest = rows.spread + cols.spread;
  rest += fmax(0, mat_dot(ctx, rows.outside, fresh_transpose(ctx, cols.outside)));
  for (Index j = 0; j < rows.core.cols; j++)
    for (Index i = 0; i < rows.core.rows; i++)
      if (i != j) rest += AT(rows.core, i, j) * AT(rows.core, i, j);

  out[TRUTH_ERROR] = rest + diagonal_distance(rows.core, truth->values, scale, truth->u.cols);
  out[TRUTH_ALIGNMENT] = mat_squares(ctx, phi);
  out[TRUTH_OUTSIDE] = fmax(0, (double)model.x.cols - out[TRUTH_ALIGNMENT]);
  if (tracked == 0) return;
  const Mat leading = mat_columns(phi, 0, tracked);
  small_eigen(ctx, fresh_crossprod(ctx, leading, leading), out + TRUTH_FIELDS,
              mat_new(ctx, 0, tracked));
  for (Index k = 0; k < tracked; k++) {
    out[TRUTH_FIELDS + k] = fmin(1, fmax(0, out[TRUTH_FIELDS + k]));
    out[TRUTH_FIELDS + tracked + k] = rest + diagonal_distance(rows.core, truth->values, scale, k);
  }
}

/* The model of width 0 is the zero matrix. */
static void compare_zero(const Truth *truth, double scale, double *out) {
  const Index tracked = truth_tracked(truth);
  for (Index k = 0; k < truth_size(truth); k++) out[k] = 0;
  for (Index k = 0; k < truth->u.cols; k++) {
    if (k < tracked) out[TRUTH_FIELDS + tracked + k] = out[TRUTH_ERROR];
    out[TRUTH_ERROR] += (truth->values[k] / scale) * (truth->values[k] / scale);
  }
}

static bool is_comparable(const Truth *truth, const Context *ctx, Model model) {
  const Mat y = model.y.data ? model.y : model.x, v = truth->v.data ? truth->v : truth->u;
  if (model.x.rows != truth->u.rows || y.rows != v.rows) return false;
  if (model.theta.rows != model.x.cols || model.theta.cols != y.cols) return false;
  const double size = mat_squares(ctx, model.theta);
  if (model.orthonormal) return isfinite(size);
  return isfinite(size * mat_squares(ctx, model.x) * mat_squares(ctx, y));
}

void truth_compare(const Truth *truth, Context *ctx, Model model, double scale, double *out) {
  if (model.x.cols == 0) {
    compare_zero(truth, scale, out);
    return;
  }
  if (truth->v.data && !model.y.data && model.x.rows == truth->u.rows + truth->v.rows)
    model = (Model){mat_rows(model.x, 0, truth->u.rows), model.theta,
                    mat_rows(model.x, truth->u.rows, truth->v.rows), false};
  if (!is_comparable(truth, ctx, model)) {
    for (Index k = 0; k < truth_size(truth); k++) out[k] = NAN;
    return;
  }
  const Allocation *mark = ctx_mark(ctx);
  const Random random = ctx->random;
  if (!model.orthonormal) model = with_orthonormal_bases(ctx, model);
  compare_orthonormal(truth, ctx, model, scale, out);
  ctx->random = random;
  ctx_release(ctx, mark);
}
