/* A view of a column-major matrix. Views travel by value and own nothing. */
#ifndef DIRMAG_CORE_MAT_H
#define DIRMAG_CORE_MAT_H

#include <stdbool.h>
#include <stddef.h>

typedef ptrdiff_t Index;

typedef struct {
  double *data;
  Index rows, cols;
  Index stride; /* from one column to the next */
} Mat;

#define AT(a, i, j) ((a).data[(i) + (j) * (a).stride])

static inline Index min_index(Index a, Index b) { return a < b ? a : b; }
static inline Index max_index(Index a, Index b) { return a > b ? a : b; }
static inline Index round_up(Index n, Index unit) { return (n + unit - 1) / unit * unit; }

static inline Mat mat_view(double *data, Index rows, Index cols) {
  return (Mat){data, rows, cols, rows};
}

static inline double mat_size(Mat a) { return (double)a.rows * (double)a.cols; }

static inline double *mat_column(Mat a, Index j) { return a.data + j * a.stride; }

static inline Mat mat_block(Mat a, Index row, Index col, Index rows, Index cols) {
  return (Mat){a.data + row + col * a.stride, rows, cols, a.stride};
}

static inline Mat mat_columns(Mat a, Index first, Index count) {
  return mat_block(a, 0, first, a.rows, count);
}

static inline Mat mat_rows(Mat a, Index first, Index count) {
  return mat_block(a, first, 0, count, a.cols);
}

#endif
