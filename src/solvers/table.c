#include "solvers/table.h"

#include "linalg/fresh.h"
#include "solvers/table/conditional.h"

#include <math.h>

/* A smaller change of the covariance is lost in the noise of any prediction. */
static const double SETTLED = 4e-3;

/* The usual ridge is this times columns over rows, and the largest is MOST_RIDGES times that. */
static const double USUAL_RIDGE = 0.7, MOST_RIDGES = 16;

/* A long table is first fitted on a sample of its rows. */
enum { SAMPLE_ROWS = 5000, ROWS_PER_COLUMN = 100 };

TableModel table_model_new(Context *ctx, Index columns) {
  const TableModel model = {.mean = mat_zeros(ctx, columns, 1).data,
                            .covariance = mat_new(ctx, columns, columns),
                            .precision = mat_new(ctx, columns, columns),
                            .noise = ctx_doubles(ctx, columns),
                            .factors = EVERY_COMPONENT};
  mat_set_identity(model.covariance);
  mat_set_identity(model.precision);
  mat_fill(mat_view(model.noise, columns, 1), 1);
  return model;
}

/* A covariance rests on the rows that show both its columns. */
static double share_of_pairs_seen(Mat cells) {
  double seen = 0;
  for (Index j = 0; j < cells.cols; j++)
    for (Index i = 0; i < cells.rows; i++) seen += !isnan(AT(cells, i, j));
  return pow(seen / mat_size(cells), 2);
}

/* For each column, the mean square of its observed cells, or 1 if that is more. */
static const double *noise_ceilings(Context *ctx, Mat cells) {
  double *ceilings = ctx_doubles(ctx, cells.cols);
  for (Index j = 0; j < cells.cols; j++) {
    double seen = 0, squares = 0;
    for (Index i = 0; i < cells.rows; i++) {
      const double cell = AT(cells, i, j);
      seen += !isnan(cell);
      squares += isnan(cell) ? 0 : cell * cell;
    }
    ceilings[j] = squares > seen ? squares / seen : 1;
  }
  return ceilings;
}

/* s <- H s H + 1 1', where H takes off a row's mean. */
static void forget_levels(Context *ctx, Mat s) {
  const double p = (double)s.rows;
  double *means = mat_zeros(ctx, s.rows, 1).data, grand = 0;
  for (Index j = 0; j < s.cols; j++) {
    for (Index i = 0; i < s.rows; i++) means[j] += AT(s, i, j) / p;
    grand += means[j] / p;
  }
  for (Index j = 0; j < s.cols; j++)
    for (Index i = 0; i < s.rows; i++) AT(s, i, j) += 1 + grand - (means[i] + means[j]);
}

/* The E step: moves the mean, and sets s to the expected covariance about it. */
static void expect(Context *ctx, const TableRequest *request, Index stride, TableModel *model,
                   Mat s) {
  const Allocation *mark = ctx_mark(ctx);
  const Index p = s.rows;
  const Mat sums = mat_new(ctx, p + 1, p + 1);
  conditional_sums(ctx, (Conditioning){request->cells, model->mean, model->precision},
                   request->weights, stride, sums);
  mat_scale(ctx, 1 / AT(sums, p, p), sums);
  for (Index j = 0; j < p; j++) {
    model->mean[j] += AT(sums, j, p);
    for (Index i = 0; i < p; i++) AT(s, i, j) = AT(sums, i, j) - AT(sums, i, p) * AT(sums, j, p);
  }
  if (request->free_level) forget_levels(ctx, s);
  for (Index j = 0; j < p; j++) AT(s, j, j) += request->floors[j] * fmax(AT(s, j, j), 1e-12);
  ctx_release(ctx, mark);
}

/* The M step. Returns the root mean square of the relative changes in the principal variances. */
static double maximize(Context *ctx, Scatter s, const double *ceilings, TableModel *model) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat change = mat_clone(ctx, model->covariance);
  covariance_update(ctx, s, model);
  covariance_limit_noise(ceilings, model);
  mat_combine(ctx, -1, model->covariance, 1, change);
  const Mat relative = fresh_product(ctx, model->precision, change);
  const double squares = fabs(mat_dot(ctx, relative, fresh_transpose(ctx, relative)));
  ctx_release(ctx, mark);
  return sqrt(squares / (double)change.rows);
}

/* The filled cells agree with the model that filled them, so the likelihood is trusted with the
 * ridge only as far as pairs of cells were seen. */
static double ridge_for(Context *ctx, Scatter s, double rows, const TableModel *model) {
  const double usual = USUAL_RIDGE * (double)s.covariance.rows / rows;
  const double likeliest = covariance_likeliest_ridge(ctx, (Scatter){s.covariance, rows}, model);
  return usual * pow(fmin(likeliest / usual, MOST_RIDGES), s.rows / rows);
}

TableRun table_fit(Context *ctx, const TableRequest *request, TableModel *model) {
  const Index n = request->cells.rows, p = request->cells.cols;
  const Scatter s = {mat_new(ctx, p, p), (double)n * share_of_pairs_seen(request->cells)};
  const double *ceilings = noise_ceilings(ctx, request->cells);
  const Index samples = n / max_index(SAMPLE_ROWS, ROWS_PER_COLUMN * p);
  Index stride = request->warm || samples < 4 ? 1 : samples;
  bool settled = request->warm;
  TableRun run = {0, false, 0};
  while (!run.converged && run.iterations < request->max_iter) {
    expect(ctx, request, stride, model, s.covariance);
    if (!settled) model->ridge = ridge_for(ctx, s, (double)n, model);
    const double change = maximize(ctx, s, ceilings, model);
    ctx_poll(ctx, ++run.iterations, change);
    if (change > SETTLED) continue;
    settled = stride == 1;
    run.converged = settled && (request->tol == 0 || change <= request->tol);
    stride = 1;
  }
  if (request->seek_factors) run.factors = covariance_count_factors(ctx, s, model);
  return run;
}
