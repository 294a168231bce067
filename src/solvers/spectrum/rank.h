/* Reading a rank off the leading values. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_RANK_H
#define DIRMAG_SOLVERS_SPECTRUM_RANK_H

#include "solvers/spectrum/level.h"

/* How many values after a gap show whether noise follows it. */
enum { NOISE_WINDOW = 11 };

typedef struct {
  Index rank; /* among this level's values */
  RankReason reason;
  Index dropped; /* values of earlier levels that lie past the rank */
  double margin; /* if the rank rests on the value after it, the residual that settles that */
  bool by_gaps;  /* it rests on the shape of the whole leading spectrum */
  Index limit;   /* in that case, the most values that could count */
} Rank;

/* The leading `count` values of a level of this order, whose largest magnitude is `top`. They are
 * the user's divided by `scale`. */
typedef struct {
  const double *values;
  Index count, order;
  double top, scale;
  const Level *level;
} Leading;

Rank choose_rank(const SpectrumRequest *request, Leading s);

/* How many of `all` the leading values this level should find before it hands over to the next; or
 * -1 if it is the last, because it resolves the whole rank or holds a large value of the unwanted
 * sign. `opposed` is the largest magnitude among those. */
Index count_dominant(Rank rank, Leading s, Index all, double opposed);

/* The most values that choose_rank() can use. */
static inline Index values_needed(const SpectrumRequest *request, Index order) {
  return request->rank > 0 ? request->rank : min_index(order, request->max_rank + NOISE_WINDOW);
}

#endif
