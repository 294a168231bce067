#include "solvers/spectrum/filter.h"

#include "operators/sparse.h"

#include <math.h>

/* Beyond this degree orthogonalization no longer shows. */
enum { HIGHEST_DEGREE = 41 };

/* Limits on log p. Past the first, at a middling wanted value, products are wasted; past the
 * second, at the leading one, its rounding errors would swamp the others. */
static const double TYPICAL_GROWTH = 3, LARGEST_GROWTH = 11;

static void set_interval(Filter *f, Which which, double cutoff) {
  double low = f->low, high = f->high;
  if (which == WHICH_MAGNITUDE) {
    low = fmax(low, -cutoff);
    high = fmin(high, cutoff);
    f->cutoff = high == cutoff ? high : low;
  } else if (which == WHICH_LARGEST) {
    f->cutoff = high = cutoff;
  } else {
    f->cutoff = low = -cutoff;
  }
  f->center = (low + high) / 2;
  f->radius = (high - low) / 2;
}

/* log p(value) / degree, nearly. */
static double growth_rate(const Filter *f, double value) {
  return acosh(fmax(1 + 1e-12, fabs(value - f->center) / f->radius));
}

Filter filter_design(const Filter *current, const Ritz *ritz, Which which, Index wanted,
                     Index block) {
  Filter f = *current;
  if (current->degree == 1) {
    f.low = INFINITY;
    f.high = -INFINITY;
    for (Index j = 0; j < ritz->count; j++) {
      f.low = fmin(f.low, ritz->values[j]);
      f.high = fmax(f.high, ritz->values[j]);
    }
    const double margin = 0.02 * (f.high - f.low);
    f.low -= margin;
    f.high += margin;
  }

  /* Ritz values interlace, so the cutoff cannot pass a wanted eigenvalue. */
  const double cutoff = score(which, ritz->values[min_index(wanted + block, ritz->count) - 1]);
  set_interval(&f, which, cutoff);
  if (!(f.radius > 1e-3 * ritz->top)) return *current;
  const double degree =
      fmin(fmin(HIGHEST_DEGREE, LARGEST_GROWTH / growth_rate(&f, ritz->values[0])),
           TYPICAL_GROWTH / growth_rate(&f, ritz->values[wanted / 2]));
  f.degree = (Index)degree | 1;

  /* The last wanted value must stand clear of the interval, even within a cluster. */
  const double clearance = 0.2 * f.radius / (double)(f.degree * f.degree);
  set_interval(&f, which, fmin(cutoff, score(which, ritz->values[wanted - 1]) - clearance));
  return f.radius > 0 ? f : *current;
}

/* T(k + 1) = 2 S T(k) - T(k - 1), for S = (A - center) / radius. */
static void multiply_filtered(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y) {
  (void)transposed;
  const Filter *f = self->state;
  const double alpha = 1 / f->radius, beta = -f->center / f->radius;
  for (Index j = 0; j < x.cols; j += ROW_WIDTH) {
    const Index count = min_index(ROW_WIDTH, x.cols - j);
    double *even = f->blocks, *odd = f->blocks + ROW_WIDTH * x.rows;
    block_to_rows(ctx, mat_columns(x, j, count), ROW_WIDTH, even);
    f->a->recur(f->a, ctx, alpha, beta, 0, even, odd);
    for (Index k = 1; k < f->degree; k += 2) {
      f->a->recur(f->a, ctx, 2 * alpha, 2 * beta, -1, odd, even);
      f->a->recur(f->a, ctx, 2 * alpha, 2 * beta, -1, even, odd);
    }
    block_from_rows(ctx, mat_columns(y, j, count), ROW_WIDTH, odd);
  }
}

Operator *filter_operator(Context *ctx, Filter *filter) {
  if (!filter->blocks) filter->blocks = ctx_doubles(ctx, 2 * filter->a->rows * ROW_WIDTH);
  Operator fields = *filter->a;
  fields.multiply = multiply_filtered;
  fields.recur = NULL;
  fields.state = filter;
  fields.work *= (double)filter->degree;
  return operator_new(ctx, fields);
}

/* Inside the interval p has no inverse; such a value is no better than the cutoff. */
static double invert(const Filter *f, double p) {
  if (fabs(p) <= 1) return f->cutoff;
  return f->center + copysign(f->radius, p) * cosh(acosh(fabs(p)) / (double)f->degree);
}

void filter_invert(const Filter *f, Ritz *ritz) {
  for (Index j = 0; j < ritz->count; j++) {
    const double p = ritz->values[j], residual = ritz->residuals[j], value = invert(f, p);
    ritz->values[j] = value;
    ritz->reach[j] = fabs(invert(f, p + copysign(residual, p)));

    /* An error's share of A's residual over its share of p(A)'s is at most distance / (|p| - 1). */
    const double distance = fabs(value - f->center) + f->radius;
    ritz->residuals[j] = distance * (fabs(p) > 1 + residual ? residual / (fabs(p) - 1) : 1);
  }
}
