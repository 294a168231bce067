/* Lists of observations as users give them: in any order, and perhaps with repeats. */
#ifndef DIRMAG_OPERATORS_OBSERVATIONS_H
#define DIRMAG_OPERATORS_OBSERVATIONS_H

#include "operators/entries.h"

/* Positions count from 1, as R's do. */
typedef struct {
  Index count;
  const int *rows, *columns;
} Cells;

typedef struct {
  Cells cells;
  const double *values;
  const double *weights; /* NULL for ones */
  Index order, split;    /* as for Measurements; `columns` do not include the split */
} Observations;

/* The distinct entries, in memory from ctx, sorted by band, row and column. Repeats become their
 * weighted mean, with the sum of their weights; those of weight zero are left out. */
Entries observations_merge(Context *ctx, const Observations *given);

/* counts[i] <- the number of entries in row or column i. */
void entries_count(const Entries *entries, int *counts);

/* out[k] <- entry k of left right'. */
void cells_evaluate(Context *ctx, Cells cells, Mat left, Mat right, double *out);

#endif
