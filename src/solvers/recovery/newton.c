#include "solvers/recovery/newton.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"
#include "linalg/products.h"
#include "linalg/small.h"

#include <string.h>

/* Added to a block's diagonal, in proportion, for rows with fewer observations than columns. */
static const double BLOCK_FLOOR = 1e-7;

static double ridge_of_row(const Quadratic *q, Index i, Index k) {
  const Objective *o = q->objective;
  return k < o->lead ? o->effect_ridge.data[i] : q->ridge[k - o->lead];
}

/* The least that a diagonal entry counts for: the effects' column has entries of 1. */
static double floor_of(const Quadratic *q, Index k) {
  const Objective *o = q->objective;
  return BLOCK_FLOOR * o->gain * (k < o->lead ? (double)o->h->order : 1);
}

static void invert_diagonals(const Quadratic *q, Range rows) {
  for (Index k = 0; k < q->inverse.cols; k++) {
    const double least = floor_of(q, k);
    for (Index i = rows.first; i < rows.first + rows.count; i++)
      AT(q->inverse, i, k) = 1 / (AT(q->inverse, i, k) + ridge_of_row(q, i, k) + least);
  }
}

enum { BLOCKS_AT_ONCE = 32 };

/* Sweeps each pivot in turn, which leaves minus the inverse. The vectors run across the blocks. */
static void invert_blocks(const Quadratic *q, const Kernels *kernels, Range rows) {
  const Index width = q->gradient.cols, n = rows.count;
  const Mat a = mat_rows(q->inverse, rows.first, n);
  double reciprocals[BLOCKS_AT_ONCE], factors[WIDEST_BLOCK][BLOCKS_AT_ONCE];
  for (Index k = 0; k < width; k++) {
    double *diagonal = mat_column(a, packed_at(k, k));
    const double least = floor_of(q, k);
    for (Index i = 0; i < n; i++)
      diagonal[i] += BLOCK_FLOOR * diagonal[i] + ridge_of_row(q, rows.first + i, k) + least;
  }
  for (Index p = 0; p < width; p++) {
    double *column[WIDEST_BLOCK];
    for (Index k = 0; k < width; k++)
      column[k] = mat_column(a, packed_at(min_index(k, p), max_index(k, p)));
    for (Index i = 0; i < n; i++) reciprocals[i] = -1 / AT(a, i, packed_at(p, p));
    memset(factors, 0, (size_t)width * sizeof factors[0]);
    for (Index l = 0; l < width; l++) {
      if (l == p) continue;
      kernels->sampled->add_product(n, column[l], reciprocals, factors[l]);
      for (Index k = 0; k <= l; k++)
        if (k != p)
          kernels->sampled->add_product(n, column[k], factors[l], mat_column(a, packed_at(k, l)));
    }
    for (Index k = 0; k < width; k++)
      kernels->combine(n, k == p ? 1 : -1, k == p ? reciprocals : factors[k], 0, column[k]);
  }
  for (Index c = 0; c < a.cols; c++) kernels->combine(n, -1, mat_column(a, c), 0, mat_column(a, c));
}

typedef struct {
  const Kernels *kernels;
  const Quadratic *quadratic;
} Inversion;

static void invert_rows(const void *job, int part, int parts) {
  const Inversion *inversion = job;
  const Quadratic *q = inversion->quadratic;
  const Range rows = share_of(q->inverse.rows, part, parts);
  if (q->inverse.cols == q->gradient.cols) {
    invert_diagonals(q, rows);
    return;
  }
  for (Index done = 0; done < rows.count; done += BLOCKS_AT_ONCE)
    invert_blocks(q, inversion->kernels,
                  (Range){rows.first + done, min_index(BLOCKS_AT_ONCE, rows.count - done)});
}

typedef struct {
  const SampledKernels *kernels;
  Mat inverse, in, out;
} Preconditioning;

static void precondition_rows(const void *job, int part, int parts) {
  enum { CHUNK = 512 };
  const Preconditioning *p = job;
  const Range rows = share_of(p->in.rows, part, parts);
  const bool diagonal = p->inverse.cols == p->in.cols;
  for (Index i = rows.first; i < rows.first + rows.count; i += CHUNK) {
    const Index count = min_index(CHUNK, rows.first + rows.count - i);
    mat_fill(mat_rows(p->out, i, count), 0);
    for (Index l = 0; l < p->in.cols; l++) {
      for (Index k = diagonal ? l : 0; k < (diagonal ? l + 1 : p->in.cols); k++) {
        const Index c = diagonal ? l : packed_at(min_index(k, l), max_index(k, l));
        p->kernels->add_product(count, &AT(p->inverse, i, c), &AT(p->in, i, k), &AT(p->out, i, l));
      }
    }
  }
}

static void precondition(const Context *ctx, const Quadratic *q, Mat in, Mat out) {
  const Preconditioning job = {ctx->kernels->sampled, q->inverse, in, out};
  threads_run(ctx, threads_for(ctx, 4 * mat_size(q->inverse)), precondition_rows, &job);
}

/* out <- out + ridge d, column by column */
static void add_ridge(const Context *ctx, const Quadratic *q, Mat d, Mat out) {
  const Objective *o = q->objective;
  if (o->lead) ctx->kernels->sampled->add_product(d.rows, o->effect_ridge.data, d.data, out.data);
  for (Index k = o->lead; k < d.cols; k++)
    ctx->kernels->combine(d.rows, q->ridge[k - o->lead], mat_column(d, k), 1, mat_column(out, k));
}

/* The penalty's gradient is the ridge times (effects, X Theta). */
Quadratic quadratic_at(Context *ctx, const Objective *o, const Estimate *e) {
  const Mat basis = estimate_basis(o, e);
  const Index width = basis.cols;
  Quadratic q = {.objective = o,
                 .estimate = e,
                 .gradient = mat_new(ctx, basis.rows, width),
                 .ridge = ctx_doubles(ctx, e->rank),
                 .inverse =
                     mat_new(ctx, basis.rows, width > WIDEST_BLOCK ? width : packed_at(0, width))};
  for (Index k = 0; k < e->rank; k++)
    q.ridge[k] = penalty_slope(o, e->values[k]) / fabs(e->values[k]);
  const Allocation *mark = ctx_mark(ctx);
  const Mat scratch = mat_clone(ctx, basis);
  if (o->lead) mat_copy(e->effects, mat_columns(scratch, 0, 1));
  mat_scale_columns(ctx, e->values, mat_columns(scratch, o->lead, e->rank));
  measurements_residual(o->h, ctx, basis, q.gradient);
  add_ridge(ctx, &q, scratch, q.gradient);
  o->h->row_blocks(o->h, ctx, basis, q.inverse);
  threads_run(ctx, threads_for(ctx, 4 * mat_size(q.inverse) * (double)width), invert_rows,
              &(Inversion){ctx->kernels, &q});
  precondition(ctx, &q, q.gradient, scratch);
  q.gradient_size = sqrt(fabs(mat_dot(ctx, q.gradient, scratch)));
  ctx_release(ctx, mark);
  return q;
}

/* Within X's span a step changes the core by M = C + C', with C = X'D (U'D_u + D_v'V if oblong).
 * The ridge charges M_kl the harmonic mean of two ridges, where the penalty's true curvature is a
 * divided difference. This is the difference, for M's symmetric and its skew part. */
static void tabulate_bends(const Quadratic *q, Mat symmetric, Mat skew) {
  const Objective *o = q->objective;
  const double *values = q->estimate->values;
  for (Index l = 0; l < symmetric.cols; l++) {
    for (Index k = 0; k < symmetric.rows; k++) {
      const double a = q->ridge[k], b = q->ridge[l];
      const double charged = a > 0 && b > 0 ? 1 / (1 / a + 1 / b) : 0;
      AT(symmetric, k, l) = penalty_bend(o, values[k], values[l]) - charged;
      AT(skew, k, l) = penalty_bend(o, values[k], -values[l]) - charged;
    }
  }
}

typedef struct {
  Mat symmetric, skew; /* from tabulate_bends() */
  Mat coordinates[2], core;
  Mat outside, pulled;
  double *reciprocals;
} SecondOrder;

static SecondOrder second_order_new(Context *ctx, const Quadratic *q) {
  const Index order = q->gradient.rows, r = q->estimate->rank;
  const SecondOrder w = {
      mat_new(ctx, r, r), mat_new(ctx, r, r),     {mat_new(ctx, r, r), mat_new(ctx, r, r)},
      mat_new(ctx, r, r), mat_new(ctx, order, r), mat_new(ctx, order, r),
      ctx_doubles(ctx, r)};
  tabulate_bends(q, w.symmetric, w.skew);
  for (Index k = 0; k < r; k++) w.reciprocals[k] = 1 / q->estimate->values[k];
  return w;
}

/* Adds what Gauss-Newton leaves out: the penalty's curvature, and P R P D Theta^-1 for the
 * projection P off X's span, which is the curvature of the set of matrices of one rank. */
static void add_second_order(Context *ctx, const Quadratic *q, const SecondOrder *w, Mat d,
                             Mat out) {
  const Objective *o = q->objective;
  const Mat x = estimate_directions(q->estimate);
  mat_copy(d, w->outside);
  for (int s = 0; s < o->sides; s++) {
    mat_crossprod(ctx, side_of(o, s, x), side_of(o, s, d), w->coordinates[s]);
    mat_multiply(ctx, -1, side_of(o, s, x), w->coordinates[s], 1, side_of(o, s, w->outside));
  }
  mat_scale_columns(ctx, w->reciprocals, w->outside);
  measurements_residual(o->h, ctx, w->outside, w->pulled);
  mat_combine(ctx, 1, w->pulled, 1, out);
  for (int s = 0; s < o->sides; s++) {
    const Mat own = w->coordinates[s], other = w->coordinates[other_side(o, s)];
    mat_crossprod(ctx, side_of(o, s, x), side_of(o, s, w->pulled), w->core);
    for (Index l = 0; l < x.cols; l++) {
      for (Index k = 0; k < x.cols; k++) {
        const double m = AT(own, k, l) + AT(other, l, k), mirror = AT(own, l, k) + AT(other, k, l);
        AT(w->core, k, l) -=
            (AT(w->symmetric, k, l) * (m + mirror) + AT(w->skew, k, l) * (m - mirror)) / 2;
      }
    }
    mat_multiply(ctx, -1, side_of(o, s, x), w->core, 1, side_of(o, s, out));
  }
}

/* Preconditioned conjugate gradients, truncated at the radius or where the curvature is not
 * positive (Steihaug, 1983). dd, dp and pp are inner products in the preconditioner's norm. */
NewtonStep newton_step(Context *ctx, const Quadratic *q, StepRequest request) {
  const Objective *o = q->objective;
  const Mat basis = estimate_basis(o, q->estimate);
  const Index rank = q->estimate->rank;
  NewtonStep step = {.d = mat_zeros(ctx, basis.rows, basis.cols)};
  const Allocation *mark = ctx_mark(ctx);
  const Mat remainder = mat_clone(ctx, q->gradient), p = mat_zeros(ctx, basis.rows, basis.cols);
  const Mat product = mat_new(ctx, basis.rows, basis.cols);
  const SecondOrder terms = request.second_order ? second_order_new(ctx, q) : (SecondOrder){0};
  const double enough = pow(request.forcing * q->gradient_size, 2);
  double dd = 0, dp = 0, pp = 0, previous = 1, alpha = 0;
  for (Index k = 0; k < request.most && !step.at_radius; k++) {
    precondition(ctx, q, remainder, product);
    const double left = mat_dot(ctx, remainder, product), beta = left / previous;
    if (!(left > enough)) break;
    mat_combine(ctx, -1, product, beta, p);
    dp = beta * (dp + alpha * pp);
    pp = left + beta * beta * pp;
    previous = left;

    o->h->normal_product(o->h, ctx, basis, p, product);
    add_ridge(ctx, q, p, product);
    if (request.second_order)
      add_second_order(ctx, q, &terms, mat_columns(p, o->lead, rank),
                       mat_columns(product, o->lead, rank));
    const double curvature = mat_dot(ctx, p, product);
    const double reach = (sqrt(dp * dp + pp * (request.radius * request.radius - dd)) - dp) / pp;
    step.at_radius = !(curvature * reach > left);
    alpha = step.at_radius ? reach : left / curvature;
    mat_combine(ctx, alpha, p, 1, step.d);
    mat_combine(ctx, alpha, product, 1, remainder);
    dd += alpha * (2 * dp + alpha * pp);
    step.curvature += alpha * alpha * curvature;
    ctx_poll(ctx, request.iteration, request.gradient);
  }
  step.size = sqrt(dd);
  step.slope = mat_dot(ctx, q->gradient, step.d);
  ctx_release(ctx, mark);
  return step;
}
