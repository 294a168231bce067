#include "operators/dense.h"

#include "kernels/kernels.h"
#include "linalg/elementwise.h"
#include "linalg/products.h"
#include "operators/panels.h"

#include <math.h>
#include <string.h>

static bool is_upper(Triangle a) {
  return a.storage == STORED_UPPER || a.storage == STORED_PACKED_UPPER;
}

/* Where entry (0, j) would be. For a dist's first column that is one before the data, so only
 * stored rows may be added to it. */
static Index column_offset(Triangle a, Index j) {
  switch (a.storage) {
  case STORED_PACKED_LOWER:
    return j * (2 * a.order - j - 1) / 2;
  case STORED_PACKED_UPPER:
    return j * (j + 1) / 2;
  case STORED_DIST:
    return j * (2 * a.order - j - 3) / 2 - 1;
  default:
    return j * a.order;
  }
}

/* The stored rows of column j that lie off the diagonal. */
static Range off_diagonal(Triangle a, Index j) {
  return is_upper(a) ? (Range){0, j} : (Range){j + 1, a.order - j - 1};
}

static double diagonal_entry(Triangle a, Index j) {
  return a.storage == STORED_DIST ? 0 : a.data[column_offset(a, j) + j];
}

/* A column that is left over after the whole panels. */
static void multiply_remainder(Triangle a, Index j, Mat x, Mat y) {
  const Range rows = off_diagonal(a, j);
  const Index offset = column_offset(a, j);
  const double diagonal = diagonal_entry(a, j);
  for (Index k = 0; k < x.cols; k++) {
    const double own = AT(x, j, k);
    double sum = diagonal * own;
    for (Index i = rows.first; i < rows.first + rows.count; i++) {
      AT(y, i, k) += a.data[offset + i] * own;
      sum += a.data[offset + i] * AT(x, i, k);
    }
    AT(y, j, k) += sum;
  }
}

/* The panel of columns from j on, and the square that they have on the diagonal. */
static Panel panel_at(Triangle a, Index j, double square[PANEL][PANEL]) {
  const bool upper = is_upper(a);
  Panel panel = {.first = j,
                 .rows = upper ? (Range){0, j} : (Range){j + PANEL, a.order - j - PANEL}};
  for (Index c = 0; c < PANEL; c++) {
    const Index offset = column_offset(a, j + c);
    panel.column[c] = a.data + (offset + panel.rows.first);
    square[c][c] = a.storage == STORED_DIST ? 0 : a.data[offset + j + c];
    for (Index i = upper ? 0 : c + 1; i < (upper ? c : PANEL); i++)
      square[c][i] = square[i][c] = a.data[offset + j + i];
  }
  return panel;
}

static void multiply_square(double square[PANEL][PANEL], Index j, Mat x, Mat y) {
  for (Index k = 0; k < x.cols; k++) {
    const double *in = &AT(x, j, k);
    for (Index i = 0; i < PANEL; i++)
      AT(y, j + i, k) += (square[0][i] * in[0] + square[1][i] * in[1]) +
                         (square[2][i] * in[2] + square[3][i] * in[3]);
  }
}

static double column_squares(const Kernels *kernels, Triangle a, Index j) {
  const Range rows = off_diagonal(a, j);
  const double *entries = a.data + (column_offset(a, j) + rows.first);
  const double diagonal = diagonal_entry(a, j);
  return 2 * kernels->dot(rows.count, entries, entries) + diagonal * diagonal;
}

typedef struct {
  const Kernels *kernels;
  Triangle a;
  Mat x, y;
  Mat others;      /* the sums of the parts after the first, side by side */
  double *squares; /* one for each part, or NULL */
  Panels panels;
} TriangleProduct;

/* The panels are dealt out in turn, because short columns cost more for each entry than long ones.
 */
static void multiply_columns(const void *job, int part, int parts) {
  const TriangleProduct *p = job;
  const Triangle a = p->a;
  const Mat y = part == 0 ? p->y : mat_columns(p->others, (part - 1) * p->y.cols, p->y.cols);
  const Index step = PANEL * (Index)parts, first = PANEL * (Index)part;
  const Index panels = (a.order - first + step - 1) / step;
  double squares = 0;
  panels_start(&p->panels, part, y);
  for (Index count = 0; count < panels; count++) {
    const Index j = first + step * (a.backwards ? panels - 1 - count : count);
    const Index end = min_index(j + PANEL, a.order);
    if (end == j + PANEL) {
      double square[PANEL][PANEL];
      Panel panel = panel_at(a, j, square);
      panel.next = column_offset(a, a.backwards ? j - step : j + step) - column_offset(a, j);
      panels_add(&p->panels, part, &panel, y);
      multiply_square(square, j, p->x, y);
    } else {
      for (Index c = j; c < end; c++) multiply_remainder(a, c, p->x, y);
    }
    for (Index c = j; p->squares && c < end; c++) squares += column_squares(p->kernels, a, c);
  }
  if (p->squares) p->squares[part] = squares;
  panels_finish(&p->panels, part, y);
}

void triangle_multiply(Context *ctx, Triangle a, Mat x, Mat y, double *squares) {
  const Allocation *mark = ctx_mark(ctx);
  const double work = (double)a.order * (double)a.order * (double)max_index(x.cols, 2);
  /* Threads pay early here, since each caches its own part. */
  const int parts =
      threads_for_sums(ctx, 6 * work, (double)a.order * (double)a.order / 2, mat_size(y));
  const TriangleProduct job = {ctx->kernels,
                               a,
                               x,
                               y,
                               mat_new(ctx, y.rows, (parts - 1) * y.cols),
                               squares ? ctx_doubles(ctx, parts) : NULL,
                               panels_new(ctx, x, parts)};
  threads_run(ctx, parts, multiply_columns, &job);
  for (int part = 1; part < parts; part++)
    mat_combine(ctx, 1, mat_columns(job.others, (part - 1) * y.cols, y.cols), 1, y);
  for (int part = 0; squares && part < parts; part++)
    *squares = (part > 0 ? *squares : 0) + job.squares[part];
  ctx_release(ctx, mark);
}

typedef struct {
  Triangle a;
  Mat sample, image;
} Symmetric;

static bool is_sample(const Symmetric *s, Mat x) {
  bool same = x.cols == s->sample.cols;
  for (Index k = 0; same && k < x.cols; k++)
    same = memcmp(mat_column(x, k), mat_column(s->sample, k), (size_t)x.rows * sizeof(double)) == 0;
  return same;
}

/* Every panel sweeps all of x and y, so no more vectors go at once than the cache holds. */
static void multiply_triangle(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y) {
  enum { WIDEST = 16 };
  (void)transposed;
  Symmetric *s = self->state;
  if (is_sample(s, x)) {
    mat_copy(s->image, y);
    return;
  }
  for (Index k = 0; k < x.cols; k += WIDEST) {
    const Index width = min_index(WIDEST, x.cols - k);
    triangle_multiply(ctx, s->a, mat_columns(x, k, width), mat_columns(y, k, width), NULL);
    s->a.backwards = !s->a.backwards; /* what was read last is still in the cache */
  }
}

Operator *operator_triangle(Context *ctx, Triangle a) {
  Symmetric *state = ctx_alloc(ctx, 1, sizeof(Symmetric));
  *state = (Symmetric){.a = a};
  return operator_new(ctx, (Operator){.rows = a.order,
                                      .cols = a.order,
                                      .symmetric = true,
                                      .multiply = multiply_triangle,
                                      .state = state,
                                      .norm = NAN,
                                      .work = (double)a.order * (double)a.order,
                                      .block = PANEL});
}

void triangle_remember(Operator *triangle, Mat sample, Mat image) {
  Symmetric *s = triangle->state;
  triangle->sample = s->sample = sample;
  s->image = image;
}

static void multiply_dense(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y) {
  const Mat a = *(const Mat *)self->state;
  if (transposed)
    mat_crossprod(ctx, a, x, y);
  else
    mat_multiply(ctx, 1, a, x, 0, y);
}

static void read_dense(const Operator *self, bool transposed, Index row, Index col, Mat out) {
  const Mat a = *(const Mat *)self->state;
  if (transposed)
    mat_transpose(mat_block(a, col, row, out.cols, out.rows), out);
  else
    mat_copy(mat_block(a, row, col, out.rows, out.cols), out);
}

Operator *operator_dense(Context *ctx, Mat a) {
  Mat *state = ctx_alloc(ctx, 1, sizeof(Mat));
  *state = a;
  return operator_new(ctx, (Operator){.rows = a.rows,
                                      .cols = a.cols,
                                      .multiply = multiply_dense,
                                      .state = state,
                                      .norm = NAN,
                                      .work = mat_size(a),
                                      .block = 8,
                                      .read = read_dense});
}
