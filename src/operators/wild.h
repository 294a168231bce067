/* What makes an observation wild: an error far beyond what the other errors' tail suggests. */
#ifndef DIRMAG_OPERATORS_WILD_H
#define DIRMAG_OPERATORS_WILD_H

#include "core/mat.h"

/* So many errors are enough to judge by. */
enum { WILD_SAMPLE = 2000 };

/* The largest absolute error that is not wild: ten standard deviations if the given ones are
 * Gaussian, and more if their tail is heavier. It is infinite if they are too few, or mostly zero.
 * Sorts them. */
double wild_limit(double *sizes, Index count);

void sort_ascending(double *values, Index count);

#endif
