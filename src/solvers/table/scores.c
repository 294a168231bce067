#include "solvers/table/scores.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"

#include <math.h>

typedef struct {
  Mat seen; /* the rows of the whitened loadings that a row observes, and its own values */
  Mat gram;
  double *vector;
  Index *cursor; /* for each column, the place of its next gap in the output */
} Bench;

typedef struct {
  const Kernels *kernels;
  const FactorModel *model;
  Mat whitened; /* W' over the noise's standard deviations */
  const double *spreads;
  Mat cells, scores, normals;
  double *variances;
  Bench *benches;
} Scoring;

/* x <- R'^-1 x, for the upper triangle R of r's first `count` columns. */
static void solve_forward(const Kernels *kernels, Mat r, Index count, double *x) {
  for (Index k = 0; k < count; k++)
    x[k] = (x[k] - kernels->dot(k, mat_column(r, k), x)) / AT(r, k, k);
}

/* x <- R^-1 x */
static void solve_backward(const Kernels *kernels, Mat r, Index count, double *x) {
  for (Index k = count - 1; k >= 0; k--) {
    x[k] /= AT(r, k, k);
    kernels->combine(k, -x[k], mat_column(r, k), 1, x);
  }
}

/* Leaves in the Gram matrix the Cholesky factor R of I + W_o' W_o, whose pivots cannot be below 1,
 * and R'^-1 W_o' x_o in the column after it. */
static void factorize_row(const Scoring *s, const Bench *b, Index i) {
  const Index width = s->whitened.rows;
  Index count = 0;
  for (Index j = 0; j < s->cells.cols; j++) {
    if (isnan(AT(s->cells, i, j))) continue;
    for (Index k = 0; k < width; k++) AT(b->seen, count, k) = AT(s->whitened, k, j);
    AT(b->seen, count++, width) = (AT(s->cells, i, j) - s->model->mean[j]) / s->spreads[j];
  }
  const Mat seen = mat_rows(b->seen, 0, count);
  mat_fill(b->gram, 0);
  if (count > 0) s->kernels->crossprod(seen, seen, b->gram);
  for (Index k = 0; k <= width; k++) {
    double *column = mat_column(b->gram, k);
    solve_forward(s->kernels, b->gram, k, column);
    column[k] = sqrt(1 + fmax(column[k] - s->kernels->dot(k, column, column), 0));
  }
}

/* A gap's variance is its noise times 1 + |w' R^-1|^2, for its whitened loadings w. */
static void vary_gaps(const Scoring *s, const Bench *b, Index i) {
  const Index width = s->whitened.rows;
  Index count = 0;
  for (Index j = 0; j < s->cells.cols; j++) {
    if (!isnan(AT(s->cells, i, j))) continue;
    for (Index k = 0; k < width; k++) AT(b->seen, count, k) = AT(s->whitened, k, j);
    AT(b->seen, count++, width) = 1;
  }
  const Mat gaps = mat_rows(b->seen, 0, count);
  for (Index k = 0; k < width && count > 0; k++) {
    double *own = mat_column(gaps, k);
    for (Index l = 0; l < k; l++)
      s->kernels->combine(count, -AT(b->gram, l, k), mat_column(gaps, l), 1, own);
    s->kernels->combine(count, 1 / AT(b->gram, k, k), own, 0, own);
    s->kernels->sampled->add_product(count, own, own, mat_column(gaps, width));
  }
  for (Index j = 0, k = 0; k < count; j++)
    if (isnan(AT(s->cells, i, j)))
      s->variances[b->cursor[j]++] = s->model->noise[j] * AT(gaps, k++, width);
}

static void score_part(const void *job, int part, int parts) {
  const Scoring *s = job;
  const Bench *b = &s->benches[part];
  const Index width = s->whitened.rows;
  const Range rows = share_of(s->cells.rows, part, parts);
  for (Index i = rows.first; i < rows.first + rows.count; i++) {
    factorize_row(s, b, i);
    solve_backward(s->kernels, b->gram, width, mat_column(b->gram, width));
    for (Index k = 0; k < width; k++) AT(s->scores, i, k) = AT(b->gram, k, width);
    if (s->variances) vary_gaps(s, b, i);
    if (!s->normals.data) continue;
    for (Index k = 0; k < width; k++) b->vector[k] = AT(s->normals, i, k);
    solve_backward(s->kernels, b->gram, width, b->vector);
    for (Index k = 0; k < width; k++) AT(s->normals, i, k) = b->vector[k];
  }
}

void scores_of_rows(Context *ctx, const FactorModel *model, Mat cells, Mat scores,
                    double *variances, Mat normals) {
  const Allocation *mark = ctx_mark(ctx);
  const Index p = cells.cols, width = model->loadings.cols;
  double *spreads = ctx_doubles(ctx, p);
  const Mat whitened = mat_new(ctx, width, p);
  for (Index j = 0; j < p; j++) {
    spreads[j] = sqrt(model->noise[j]);
    for (Index k = 0; k < width; k++) AT(whitened, k, j) = AT(model->loadings, j, k) / spreads[j];
  }
  const int parts = threads_for(ctx, mat_size(cells) * (double)((width + 8) * (width + 8)));
  Bench *benches = ctx_alloc(ctx, parts, sizeof(Bench));
  for (int part = 0; part < parts; part++)
    benches[part] = (Bench){mat_new(ctx, p, width + 1), mat_new(ctx, width + 1, width + 1),
                            ctx_doubles(ctx, width), ctx_alloc(ctx, p, sizeof(Index))};
  for (Index j = 0, gaps = 0; j < p; j++) {
    for (int part = 0; part < parts; part++) {
      const Range rows = share_of(cells.rows, part, parts);
      benches[part].cursor[j] = gaps;
      for (Index i = rows.first; i < rows.first + rows.count; i++)
        gaps += isnan(AT(cells, i, j)) != 0;
    }
  }
  const Scoring job = {ctx->kernels, model,   whitened,  spreads, cells,
                       scores,       normals, variances, benches};
  threads_run(ctx, parts, score_part, &job);
  ctx_release(ctx, mark);
}
