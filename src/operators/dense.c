#include "operators/dense.h"

#include "kernels/kernels.h"
#include "linalg/elementwise.h"
#include "linalg/products.h"
#include "operators/panels.h"

#include <math.h>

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

/* The stored rows of column j that lie off the diagonal and within [from, to). */
static Range off_diagonal(Triangle a, Index j, Index from, Index to) {
  return is_upper(a) ? (Range){from, j - from} : (Range){j + 1, to - j - 1};
}

static double diagonal_entry(Triangle a, Index j) {
  return a.storage == STORED_DIST ? 0 : a.data[column_offset(a, j) + j];
}

/* What the panels leave out of column j: its diagonal entry and rows [from, to). */
static void multiply_remainder(Triangle a, Index j, Index from, Index to, Mat x, Mat y) {
  const Range rows = off_diagonal(a, j, from, to);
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

static double column_squares(const Kernels *kernels, Triangle a, Index j) {
  const Range rows = off_diagonal(a, j, 0, a.order);
  const double *entries = a.data + (column_offset(a, j) + rows.first);
  const double diagonal = diagonal_entry(a, j);
  return 2 * kernels->dot(rows.count, entries, entries) + diagonal * diagonal;
}

/* The first column of a part, so that the parts have equal areas. */
static Index first_column(Triangle a, int part, int parts) {
  if (part == parts) return a.order;
  const double before = (double)part / parts;
  const double share = is_upper(a) ? sqrt(before) : 1 - sqrt(1 - before);
  return (Index)(share * (double)a.order) / PANEL * PANEL;
}

typedef struct {
  const Kernels *kernels;
  Triangle a;
  Mat x, y;
  Mat others;      /* the sums of the parts after the first, side by side */
  double *squares; /* one for each part, or NULL */
  Panels panels;
} TriangleProduct;

static void multiply_columns(const void *job, int part, int parts) {
  const TriangleProduct *p = job;
  const Triangle a = p->a;
  const Mat y = part == 0 ? p->y : mat_columns(p->others, (part - 1) * p->y.cols, p->y.cols);
  const Index first = first_column(a, part, parts), end = first_column(a, part + 1, parts);
  const Index panels = (end - first + PANEL - 1) / PANEL, direction = a.backwards ? -PANEL : PANEL;
  double squares = 0;
  panels_start(&p->panels, part, y);
  for (Index count = 0; count < panels; count++) {
    const Index j = first + PANEL * (a.backwards ? panels - 1 - count : count);
    const Index next = min_index(j + PANEL, end);
    const bool whole = next == j + PANEL;
    if (whole) {
      Panel panel = {.first = j,
                     .rows = is_upper(a) ? (Range){0, j} : (Range){next, a.order - next}};
      panel.next = column_offset(a, j + direction) - column_offset(a, j);
      for (Index c = 0; c < PANEL; c++)
        panel.column[c] = a.data + (column_offset(a, j + c) + panel.rows.first);
      panels_add(&p->panels, part, &panel, y);
    }
    for (Index c = j; c < next; c++) {
      multiply_remainder(a, c, whole ? j : 0, next, p->x, y);
      if (p->squares) squares += column_squares(p->kernels, a, c);
    }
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

/* Every panel sweeps all of x and y, so no more vectors go at once than the cache holds. */
static void multiply_triangle(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y) {
  enum { WIDEST = 16 };
  (void)transposed;
  Triangle *a = self->state;
  for (Index k = 0; k < x.cols; k += WIDEST) {
    const Index width = min_index(WIDEST, x.cols - k);
    triangle_multiply(ctx, *a, mat_columns(x, k, width), mat_columns(y, k, width), NULL);
    a->backwards = !a->backwards; /* what was read last is still in the cache */
  }
}

Operator *operator_triangle(Context *ctx, Triangle a) {
  Triangle *state = ctx_alloc(ctx, 1, sizeof(Triangle));
  *state = a;
  return operator_new(ctx, (Operator){.rows = a.order,
                                      .cols = a.order,
                                      .symmetric = true,
                                      .multiply = multiply_triangle,
                                      .state = state,
                                      .norm = NAN,
                                      .work = (double)a.order * (double)a.order,
                                      .block = 4});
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
