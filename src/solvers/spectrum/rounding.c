#include "solvers/spectrum/rounding.h"

#include "linalg/elementwise.h"

#include <float.h>

/* A matrix that was computed has rounding errors of its own, some times those of one product. */
static const double ZERO_ROUNDINGS = 64;

/* Products with a diagonal matrix, for one, may show no error at all. */
static const double LEAST_NOISE = 1e-60;

/* A (c x) - c A x is all rounding error, for a c that changes every digit. */
bool measure_level(Context *ctx, Setting *setting) {
  enum { PROBES = 2 };
  const double factor = 0.7853981633974483;
  const Operator *a = setting->a;
  const Allocation *mark = ctx_mark(ctx);
  const Mat x = mat_new(ctx, a->cols, 2 * (Index)PROBES), y = mat_new(ctx, a->rows, x.cols);
  const Mat probes = mat_columns(x, 0, PROBES), images = mat_columns(y, 0, PROBES);
  const Mat difference = mat_columns(y, PROBES, PROBES);
  random_fill_uniform(&ctx->random, probes);
  mat_combine(ctx, factor, probes, 0, mat_columns(x, PROBES, PROBES));
  operator_apply(a, ctx, x, y);
  mat_combine(ctx, -1, images, 1 / factor, difference);
  const double length = mat_norm(ctx, probes), size = mat_norm(ctx, images) / length;

  /* An error in the matrix can be sqrt(order) times as large as a random vector shows. */
  Level *level = &setting->level;
  const double root = sqrt((double)a->cols), rounding = DBL_EPSILON * level->top;
  level->noise = fmax(mat_norm(ctx, difference) / length, LEAST_NOISE * level->top);
  level->error = level->noise * fmin(2, 8 / root);
  level->zero = ZERO_ROUNDINGS * fmax(level->noise / 2, fmin(rounding, root * level->noise));
  setting->norm = size * root * setting->scale / 2; /* an estimate, on the low side */
  ctx_release(ctx, mark);
  return size > level->zero / (4 * root) && size > 4 * level->noise;
}

void discount_own_noise(Level *level, double top) {
  if (level->noise <= 16 * DBL_EPSILON * top) level->zero = level->error = 0;
}

void confirm_exact_rank(const Setting *setting, Finding *finding) {
  Spectrum *found = &finding->spectrum;
  if (found->rank_reason != RANK_EXACT || found->known <= found->rank || finding->dropped > 0)
    return;
  const double zero = fmax(setting->level.zero, 4 * ZERO_ROUNDINGS * DBL_EPSILON * finding->top);
  if (score(setting->request->which, found->values[found->rank]) > zero)
    found->rank_reason = RANK_NO_GAP;
}

static void need_errors(Context *ctx, Spectrum *found) {
  if (!found->errors) found->errors = mat_zeros(ctx, found->rank, 1).data;
}

static bool matters(const Setting *setting, double value) {
  return value > 0 || (value < 0 && !setting->request->psd);
}

void set_errors(Context *ctx, const Setting *setting, Spectrum *found) {
  if (setting->level.error == 0) return;
  need_errors(ctx, found);
  for (Index j = 0; j < found->rank; j++) {
    if (fabs(found->values[j]) <= setting->level.zero) found->values[j] = 0;
    if (matters(setting, found->values[j]))
      found->errors[j] = setting->level.error / fabs(found->values[j]);
  }
}

/* The norms of A's columns, roughly, from one product. */
static Mat column_sizes(Context *ctx, const Operator *a) {
  const Mat sizes = mat_new(ctx, a->cols, 1);
  const Mat probes = mat_new(ctx, a->rows, 4), images = mat_new(ctx, a->cols, 4);
  random_fill_uniform(&ctx->random, probes);
  operator_apply_transposed(a, ctx, probes, images);
  for (Index i = 0; i < a->cols; i++)
    sizes.data[i] =
        hypot(hypot(AT(images, i, 0), AT(images, i, 1)), hypot(AT(images, i, 2), AT(images, i, 3)));
  return sizes;
}

/* The size of the columns that v lies in. Columns of zeros count as the smallest of the others. */
static double local_size(Mat sizes, Mat v) {
  double squares = 0, least = INFINITY;
  for (Index i = 0; i < sizes.rows; i++) {
    squares += (sizes.data[i] * v.data[i]) * (sizes.data[i] * v.data[i]);
    if (sizes.data[i] > 0) least = fmin(least, sizes.data[i]);
  }
  return fmax(sqrt(squares), least);
}

bool small_values_hold(Context *ctx, const Setting *setting, Finding *finding) {
  Spectrum *found = &finding->spectrum;
  const Operator *a = setting->a;
  const double cut = level_cut(&setting->level, finding->top), tol = setting->request->tol;
  Index first = 0, end = found->rank;
  while (first < end && fabs(found->values[first]) >= cut) first++;
  while (first < end && fabs(found->values[end - 1]) >= cut) end--;
  if (first == end) return true;

  need_errors(ctx, found);
  const Allocation *mark = ctx_mark(ctx);
  const Mat sizes = column_sizes(ctx, a), images = mat_new(ctx, a->rows, end - first);
  const Mat u = mat_columns(found->u, first, end - first);
  const Mat v = mat_columns(found->v, first, end - first);
  measure_residuals(ctx, a, u, v, found->values + first, found->residuals + first);
  operator_apply(a, ctx, v, images);
  bool hold = true;
  for (Index k = 0; k < v.cols; k++) {
    const double value = found->values[first + k], residual = found->residuals[first + k];
    const double quotient = mat_dot(ctx, mat_columns(u, k, 1), mat_columns(images, k, 1));
    const double size = local_size(sizes, mat_columns(v, k, 1));
    const double zero = fmax(setting->level.zero, 4 * ZERO_ROUNDINGS * DBL_EPSILON * size);
    if (fabs(quotient) <= zero && residual <= fmax(1e-8 * size, setting->level.zero)) {
      found->values[first + k] = 0;
      continue;
    }
    if (setting->request->psd && value < -residual) continue;
    double *error = found->errors + first + k;
    *error = fmax(*error, fmin(residual / fabs(value), 1));
    hold = hold && *error <= trusted_error(tol);
  }
  ctx_release(ctx, mark);
  return hold;
}
