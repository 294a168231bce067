/* Linear measurements y_k = <M_k, A>. What is passed in must outlive the operator. */
#ifndef DIRMAG_OPERATORS_SENSING_H
#define DIRMAG_OPERATORS_SENSING_H

#include "operators/measurements.h"

/* The measurements and the shape of A. */
typedef struct {
  const double *y;
  Index count;
  Index rows, cols;
  bool symmetric;
} Readings;

/* Column k of `packed` is M_k: its upper triangle by columns if symmetric, else all of it. */
Measurements *measurements_packed(Context *ctx, Readings readings, Mat packed);

/* M_k = a_k a_k', for row a_k of `vectors`. */
Measurements *measurements_rank_one(Context *ctx, Readings readings, Mat vectors);

/* M and its adjoint, on matrices of A's shape. Either may leave by a long jump. */
typedef struct {
  void (*forward)(void *state, Mat a, double *y, Index count);
  void (*adjoint)(void *state, const double *y, Index count, Mat a);
  void *state;
} Maps;

Measurements *measurements_maps(Context *ctx, Readings readings, Maps maps);

/* out <- y - M(left right'), for an operator from any of the three above. */
void sensing_residuals(Measurements *h, Context *ctx, Mat left, Mat right, double *out);

#endif
