/* Reading a rank off the leading values. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_RANK_H
#define DIRMAG_SOLVERS_SPECTRUM_RANK_H

#include "solvers/spectrum.h"

/* How many values after a gap show whether noise follows it. */
enum { NOISE_WINDOW = 11 };

typedef struct {
  Index rank;
  RankReason reason;
} Rank;

/* The leading `count` values of a matrix of this order, whose largest magnitude is `top`. */
typedef struct {
  const double *values;
  Index count, order;
  double top;
} Leading;

Rank choose_rank(const SpectrumRequest *request, Leading s);

/* The most values that choose_rank() can use. */
static inline Index values_needed(const SpectrumRequest *request, Index order) {
  return request->rank > 0 ? request->rank : min_index(order, request->max_rank + NOISE_WINDOW);
}

#endif
