/* What the small eigenvalue and singular value decompositions share: reflections that reduce a
 * matrix to a diagonal d with e beside it, and the test that splits that. */
#ifndef DIRMAG_LINALG_REFLECT_H
#define DIRMAG_LINALG_REFLECT_H

#include "kernels/kernels.h"
#include "linalg/elementwise.h"

#include <float.h>
#include <math.h>

/* Divides by the power of two that brings the largest entry into [1, 2), and returns that power.
 * The functions below assume this scale. */
static inline double scale_to_unit(const Context *ctx, Mat a) {
  const double largest = mat_max_abs(a);
  if (!isfinite(largest)) ctx_fail(ctx, "numerical", "The magnitudes have overflowed.");
  const double unit = ldexp(1, ilogb(fmax(largest, DBL_MIN)));
  mat_scale(ctx, 1 / unit, a);
  return unit;
}

/* Turns v into the unit vector for which I - 2 v v' takes the old v to `image` times the last axis.
 * Returns false if v already lies along it. */
static inline bool make_reflection(const Kernels *kernels, Mat v, double *image) {
  const double last = v.data[v.rows - 1], above = kernels->dot(v.rows - 1, v.data, v.data);
  *image = last;
  if (above < 1e-60) return false;
  const double length = sqrt(above + last * last);
  *image = -copysign(length, last);
  v.data[v.rows - 1] -= *image;
  kernels->combine(v.rows, 1 / sqrt(2 * length * (length + fabs(last))), v.data, 0, v.data);
  return true;
}

/* The first row of the block that ends at `last`. The norm is at least 1, so dropping the e[k]
 * before it keeps the backward error at rounding level. */
static inline Index unreduced_from(const double *d, const double *e, Index last) {
  Index k = last;
  while (k > 0 && !(fabs(e[k - 1]) <= DBL_EPSILON / 2 * (0.1 + fabs(d[k - 1]) + fabs(d[k])))) k--;
  return k;
}

/* The position of the largest of n values, which is then struck out. */
static inline Index take_largest(double *d, Index n, double *value) {
  Index best = 0;
  for (Index k = 1; k < n; k++)
    if (d[k] > d[best]) best = k;
  *value = d[best];
  d[best] = -INFINITY;
  return best;
}

#endif
