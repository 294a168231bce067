/* The singular value decomposition of a product of two thin matrices. */
#ifndef DIRMAG_SOLVERS_TABLE_COMPONENTS_H
#define DIRMAG_SOLVERS_TABLE_COMPONENTS_H

#include "core/context.h"

typedef struct {
  Mat u, v;
  double *values; /* descending; a zero comes with a zero column of v */
} Components;

/* Of left right', in memory from ctx. Each column of the product keeps its own relative accuracy,
 * however far apart the sizes of right's rows are. */
Components components_of(Context *ctx, Mat left, Mat right);

#endif
