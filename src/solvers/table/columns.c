#include "solvers/table/columns.h"

#include "operators/wild.h"

#include <math.h>

ColumnSummary column_summary(const double *x, Index count, double *scratch) {
  Index seen = 0, sampled = 0;
  double lowest = INFINITY, highest = -INFINITY;
  for (Index i = 0; i < count; i++) {
    seen += !isnan(x[i]);
    lowest = x[i] < lowest ? x[i] : lowest;
    highest = x[i] > highest ? x[i] : highest;
  }
  if (seen == 0) return (ColumnSummary){0, NAN, NAN, NAN, NAN, true};
  if (lowest == highest) return (ColumnSummary){(double)seen, lowest, 0, lowest, highest, true};

  for (Index i = 0, due = 0; i < count; i++) {
    if (isnan(x[i]) || due-- > 0) continue;
    scratch[sampled++] = x[i];
    due = seen / WILD_SAMPLE;
  }
  sort_ascending(scratch, sampled);
  const double median = scratch[(sampled - 1) / 2] / 2 + scratch[sampled / 2] / 2;
  for (Index k = 0; k < sampled; k++) scratch[k] = fabs(scratch[k] - median);
  const double limit = wild_limit(scratch, sampled);

  const double unit = fmin(limit, highest / 2 - lowest / 2);
  double kept = 0, sum = 0, squares = 0;
  for (Index i = 0; i < count; i++) {
    if (!(fabs(x[i] - median) <= limit)) continue;
    const double deviation = (x[i] - median) / unit;
    kept++;
    sum += deviation;
    squares += deviation * deviation;
  }
  return (ColumnSummary){.count = (double)seen,
                         .center = median + unit * (sum / kept),
                         .scale = unit * sqrt((squares - sum * sum / kept) / (kept - 1)),
                         .lowest = lowest,
                         .highest = highest,
                         .lumpy = scratch[sampled / 2] == 0};
}
