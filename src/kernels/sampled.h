/* Kernels for observed entries and measurements. */
#ifndef DIRMAG_KERNELS_SAMPLED_H
#define DIRMAG_KERNELS_SAMPLED_H

#include "kernels/kernels.h"

/* Some rows of a triangle's observed entries. Observation k, for start[i] <= k < start[i + 1], is
 * in row i and column[k]. Thin matrices are held row by row, `width` apart, so that an observation
 * meets few cache lines. The width is a multiple of `lanes`. */
typedef struct {
  const Index *start;
  const int *column;
  Range rows;
  Index width;
} Sample;

/* Matrices packed one to a column, with a number for each in the three arrays. */
typedef struct {
  Mat matrices;
  const double *targets; /* NULL for zeros */
  const double *weights;
  double *errors;
} Stack;

typedef struct SampledKernels {
  Index lanes; /* doubles in a vector */

  /* entries[k] <- left_i . right_j */
  void (*gather)(const Sample *s, const double *left, const double *right, double *entries);

  /* out_i <- out_i + c[k] x_j, and out_j <- out_j + c[k] x_i */
  void (*spread)(const Sample *s, const double *c, const double *x, double *out);

  /* The same, with c[k] = weights[k] (d_i . x_j + x_i . d_j). */
  void (*normal)(const Sample *s, const double *weights, const double *x, const double *d,
                 double *out);

  /* errors[k] <- M_k . z - targets[k], and sum <- sum + weights[k] errors[k] M_k. Each matrix is
   * read from memory once. */
  void (*sweep)(const Stack *stack, const double *z, double *sum);

  /* z <- z + x y, entry by entry */
  void (*add_product)(Index n, const double *x, const double *y, double *z);

  /* Inverts a positive definite matrix whose diagonal is at most 1, in place. Its stride is a
   * multiple of `lanes`, with zeros below its rows, and one more column is scratch. Returns the
   * least pivot; the result is worthless unless that is positive. */
  double (*invert)(Mat a);
} SampledKernels;

#endif
