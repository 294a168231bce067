#include "operators/shuffle.h"

#include <stdlib.h>

static double fourth_power(double x) { return (x * x) * (x * x); }

double kurtosis_of(const double *values, Index stored, Index length, double mean, double spread) {
  if (spread == 0) return 0;
  const double unit = 1 / spread;
  double sum = (double)(length - stored) * fourth_power(length > stored ? mean * unit : 0);
  for (Index i = 0; i < stored; i++) sum += fourth_power((values[i] - mean) * unit);
  return (double)length * sum;
}

/* From first to count - 1. */
static Index random_index(Context *ctx, Index first, Index count) {
  return min_index(first + (Index)(random_uniform(&ctx->random) * (double)(count - first)),
                   count - 1);
}

static void shuffle(Context *ctx, double *values, Index count) {
  for (Index i = 0; i < count; i++) {
    const Index other = random_index(ctx, i, count);
    const double value = values[other];
    values[other] = values[i];
    values[i] = value;
  }
}

void shuffle_dense(Context *ctx, Mat a) {
  for (Index j = 0; j < a.cols; j++) shuffle(ctx, mat_column(a, j), a.rows);
}

static int compare_rows(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

void shuffle_sparse(Context *ctx, Sparse a, int *rows, double *values) {
  int *deck = ctx_alloc(ctx, a.rows, sizeof(int));
  for (Index i = 0; i < a.rows; i++) deck[i] = (int)i;
  for (Index j = 0; j < a.cols; j++) {
    const Index first = a.entries.start[j], count = a.entries.start[j + 1] - first;
    for (Index k = 0; k < count; k++) {
      const Index other = random_index(ctx, k, a.rows);
      rows[first + k] = deck[other];
      deck[other] = deck[k];
      deck[k] = rows[first + k];
    }
    if (count > 1) qsort(rows + first, (size_t)count, sizeof(int), compare_rows);
    shuffle(ctx, values + first, count);
  }
}
