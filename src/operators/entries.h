/* Observed entries, with weights. Nothing of the matrix's size is formed. */
#ifndef DIRMAG_OPERATORS_ENTRIES_H
#define DIRMAG_OPERATORS_ENTRIES_H

#include "operators/measurements.h"

/* Distinct entries of the upper triangle, in one or more bands that are each sorted by row. A band
 * should span few enough columns for their rows of a thin matrix to stay in cache. Positions count
 * from 1, as R's do. The arrays must outlive the operator. */
typedef struct {
  Index order, split, count;
  const int *rows, *columns;
  const double *values, *weights;
  const int *scarce; /* for each row, whether none of its entries may be held out; or NULL */
} Entries;

/* The folds depend on an entry's position and on ctx's random state, which is left as it is. */
Measurements *measurements_entries(Context *ctx, const Entries *entries);

#endif
