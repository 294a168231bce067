#include "solvers/table/covariance.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"
#include "linalg/products.h"
#include "linalg/small.h"

#include <math.h>

/* Factors end where one variance is GAP times the next, if the rest are no more uneven than LEVEL
 * times what noise would make them. */
static const double GAP = 1.5, LEVEL = 1.5;

/* Fewer variances than this cannot show that they are level. */
enum { FEWEST_LEFT = 6 };

/* The eigenvalues of a in units of the noise, in memory from ctx; and any vectors. */
static double *spectrum_in_noise(Context *ctx, Mat a, const double *noise, Mat vectors) {
  double *values = ctx_doubles(ctx, a.rows);
  const Allocation *mark = ctx_mark(ctx);
  const Mat scaled = mat_new(ctx, a.rows, a.rows);
  for (Index j = 0; j < a.rows; j++)
    for (Index i = 0; i <= j; i++)
      AT(scaled, i, j) = AT(scaled, j, i) = AT(a, i, j) / sqrt(noise[i] * noise[j]);
  small_eigen(ctx, scaled, values, vectors.data ? vectors : mat_new(ctx, 0, a.rows));
  for (Index k = 0; k < a.rows; k++) values[k] = fmax(values[k], 0);
  ctx_release(ctx, mark);
  return values;
}

/* Up to a constant, the log density of n Gaussian rows whose covariance has an inverse Wishart
 * prior. The prior's scale is n ridge I, and its degrees of freedom are those for
 * which that scale is the best. */
static double ridge_evidence(const double *values, Index count, double n, double ridge) {
  const double p = (double)count;
  double prior_share = 0, data_share = 0;
  for (Index k = 0; k < count; k++) {
    prior_share += ridge / (ridge + values[k]);
    data_share += values[k] / (ridge + values[k]);
  }
  const double freedom = fmax(n * prior_share / data_share, p - 0.99);
  double evidence = -n * p / 2 * log(ridge);
  for (Index k = 0; k < count; k++)
    evidence += lgamma((freedom + n - (double)k) / 2) - lgamma((freedom - (double)k) / 2) -
                (freedom + n) / 2 * log1p(values[k] / ridge);
  return evidence;
}

/* By golden section on the logarithm. */
double covariance_likeliest_ridge(Context *ctx, Scatter s, const TableModel *model) {
  const Allocation *mark = ctx_mark(ctx);
  const Index p = s.covariance.rows;
  const double *values = spectrum_in_noise(ctx, s.covariance, model->noise, (Mat){0});
  const double golden = (sqrt(5) - 1) / 2;
  double far = log(1e-3 / s.rows), near = log(100), best = far + golden * (near - far);
  double highest = ridge_evidence(values, p, s.rows, exp(best));
  while (fabs(far - near) > 1e-3) {
    const double trial = far + golden * (best - far);
    const double evidence = ridge_evidence(values, p, s.rows, exp(trial));
    if (evidence > highest) {
      near = best;
      best = trial;
      highest = evidence;
    } else {
      far = near;
      near = trial;
    }
  }
  ctx_release(ctx, mark);
  return exp(best);
}

static double mean_from(const double *values, Index first, Index count) {
  double sum = 0;
  for (Index k = first; k < count; k++) sum += values[k];
  return sum / (double)(count - first);
}

/* The leading `factors` components of a, each less the mean variance of the others, which `level`
 * takes. They come from ctx. */
static Mat loadings_of(Context *ctx, Mat a, const double *noise, Index factors, double *level) {
  const Mat vectors = mat_new(ctx, a.rows, a.rows);
  const double *values = spectrum_in_noise(ctx, a, noise, vectors);
  *level = mean_from(values, factors, a.rows);
  for (Index k = 0; k < factors; k++)
    for (Index i = 0; i < a.rows; i++)
      AT(vectors, i, k) *= sqrt(noise[i] * fmax(values[k] - *level, 0));
  return mat_columns(vectors, 0, factors);
}

/* One step of factor analysis: common <- W W', and the noise becomes what that leaves. A column's
 * noise is drawn slightly towards its variance, which keeps it from vanishing. */
static void fit_factors(Context *ctx, Scatter s, Index factors, double *noise, Mat common) {
  const Allocation *mark = ctx_mark(ctx);
  double level, unique = 0;
  const Mat w = loadings_of(ctx, s.covariance, noise, factors, &level);
  mat_tcrossprod(ctx, 1, w, w, 0, common);
  for (Index j = 0; j < common.rows; j++) {
    noise[j] = fmax(AT(s.covariance, j, j) - AT(common, j, j), noise[j] / 10);
    unique += log(noise[j] / AT(s.covariance, j, j)) / (double)common.rows;
  }
  for (Index j = 0; j < common.rows; j++)
    noise[j] += (exp(unique) * AT(s.covariance, j, j) - noise[j]) / (s.rows + 1);
  ctx_release(ctx, mark);
}

/* The squared coefficient of variation of the last values, over what independent noise would give
 * them (John, 1971). */
static double unevenness(const double *values, Index first, Index count, double rows) {
  const double level = mean_from(values, first, count), rest = (double)(count - first);
  double squares = 0;
  for (Index k = first; k < count; k++) squares += pow(values[k] / level - 1, 2);
  return squares / rest * (rows - (double)first) / rest;
}

Index covariance_count_factors(Context *ctx, Scatter s, const TableModel *model) {
  enum { MOST_STEPS = 20 };
  const Allocation *mark = ctx_mark(ctx);
  const Index p = s.covariance.rows;
  const double *values = spectrum_in_noise(ctx, s.covariance, model->noise, (Mat){0});
  Index factors = min_index((Index)fmin((double)p, s.rows) / 2, p - FEWEST_LEFT);
  while (factors > 0 && !(values[factors - 1] > GAP * values[factors])) factors--;

  double *noise = mat_clone(ctx, mat_view(model->noise, p, 1)).data, uneven = INFINITY;
  const Mat common = mat_new(ctx, p, p);
  for (int step = 0; step < MOST_STEPS && factors > 0; step++) {
    const double before = uneven;
    fit_factors(ctx, s, factors, noise, common);
    uneven = unevenness(spectrum_in_noise(ctx, s.covariance, noise, (Mat){0}), factors, p, s.rows);
    if (!(uneven < 0.97 * before)) break;
  }
  ctx_release(ctx, mark);
  return uneven < LEVEL ? factors : 0;
}

static void invert(Context *ctx, Mat a, Mat inverse) {
  const Allocation *mark = ctx_mark(ctx);
  const Index p = a.rows, stride = round_up(p, 8);
  const Mat unit = {mat_zeros(ctx, stride * (p + 1), 1).data, p, p, stride};
  for (Index j = 0; j < p; j++)
    for (Index i = 0; i < p; i++) AT(unit, i, j) = AT(a, i, j) / sqrt(AT(a, i, i) * AT(a, j, j));
  if (!(ctx->kernels->sampled->invert(unit) > 0))
    ctx_fail(ctx, "numerical", "The columns' covariance is singular.");
  for (Index j = 0; j < p; j++)
    for (Index i = 0; i < p; i++)
      AT(inverse, i, j) = AT(unit, i, j) / sqrt(AT(a, i, i) * AT(a, j, j));
  mat_symmetrize(inverse);
  ctx_release(ctx, mark);
}

/* With every component, a column's noise is its variance given all the others (Joreskog, 1969), and
 * the ridge is not allowed to inflate the variances. */
void covariance_update(Context *ctx, Scatter s, TableModel *model) {
  const Mat c = model->covariance;
  const bool every = model->factors == EVERY_COMPONENT;
  if (every)
    mat_copy(s.covariance, c);
  else
    fit_factors(ctx, s, model->factors, model->noise, c);
  double kept = 0;
  for (Index j = 0; j < c.rows; j++) {
    AT(c, j, j) += (every ? model->ridge : 1) * model->noise[j];
    kept += AT(s.covariance, j, j) / AT(c, j, j) / (double)c.rows;
  }
  if (every) mat_scale(ctx, kept, c);
  invert(ctx, c, model->precision);
  for (Index j = 0; every && j < c.rows; j++)
    model->noise[j] = fmin(1 / AT(model->precision, j, j), AT(s.covariance, j, j));
}

void covariance_limit_noise(const double *ceilings, TableModel *model) {
  const Mat c = model->covariance, precision = model->precision;
  for (Index j = 0; j < c.rows; j++) {
    const double factor = sqrt(ceilings[j] * AT(precision, j, j));
    if (factor >= 1) continue;
    model->noise[j] *= factor * factor;
    for (Index i = 0; i < c.rows; i++) {
      AT(c, i, j) *= factor;
      AT(c, j, i) *= factor;
      AT(precision, i, j) /= factor;
      AT(precision, j, i) /= factor;
    }
  }
}

Mat covariance_split(Context *ctx, const TableModel *model, double *noise) {
  const Index p = model->covariance.rows;
  double level;
  const Mat w = loadings_of(ctx, model->covariance, model->noise,
                            model->factors == EVERY_COMPONENT ? p - 1 : model->factors, &level);
  for (Index j = 0; j < p; j++) noise[j] = level * model->noise[j];
  return w;
}
