/* A mean and an effect for each row and column, fitted to observed entries.
 *
 * The effects are ridge estimates. The ridge of each side is the ratio of the residual variance to
 * the variance of that side's effects, both estimated along the way. */
#ifndef DIRMAG_OPERATORS_EFFECTS_H
#define DIRMAG_OPERATORS_EFFECTS_H

#include "operators/measurements.h"

typedef struct {
  double mean;
  double *each;    /* for each of the `order` rows, in memory from ctx */
  double ridge[2]; /* of the rows, then of the columns if rectangular; in mean weights */
} Effects;

/* The observations must be entries, whose values should be of size near 1. */
Effects effects_fit(Context *ctx, Measurements *h);

#endif
