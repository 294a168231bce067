/* The columns of a table with gaps, one at a time. */
#ifndef DIRMAG_SOLVERS_TABLE_COLUMNS_H
#define DIRMAG_SOLVERS_TABLE_COLUMNS_H

#include "core/mat.h"

typedef struct {
  double count;         /* of cells that are not NaN; with none, the rest is NaN */
  double center, scale; /* the mean and standard deviation of those that are not wild */
  double lowest, highest;
  bool lumpy; /* half the cells or more have one value, so none counts as wild */
} ColumnSummary;

/* `scratch` holds WILD_SAMPLE doubles. */
ColumnSummary column_summary(const double *x, Index count, double *scratch);

#endif
