/* Graphs and counts have few distinct values. An entry then fits in four bytes in place of twelve,
 * with nothing lost, and a product reads a third as much. */
#ifndef DIRMAG_OPERATORS_CODED_H
#define DIRMAG_OPERATORS_CODED_H

#include "operators/sparse.h"

/* The entries coded, or as they are if they have too many values or there is no room for a copy. */
Compressed coded_entries(Context *ctx, const Sparse *a);

#endif
