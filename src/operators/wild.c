#include "operators/wild.h"

#include <math.h>
#include <stdlib.h>

enum { FEWEST_ERRORS = 15 };

/* The squared ratio of a Gaussian's ninth decile to its median, in absolute value. */
static const double GAUSSIAN_TAIL = 6;

static int ascending(const void *a, const void *b) {
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

void sort_ascending(double *values, Index count) {
  qsort(values, (size_t)count, sizeof(double), ascending);
}

double wild_limit(double *sizes, Index count) {
  if (count < FEWEST_ERRORS) return INFINITY;
  sort_ascending(sizes, count);
  const double median = sizes[count / 2], decile = sizes[count * 9 / 10];
  return median > 0 ? decile * fmax(GAUSSIAN_TAIL, pow(decile / median, 2)) : INFINITY;
}
