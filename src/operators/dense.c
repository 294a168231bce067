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

/* The columns from j on, without the square that they have on the diagonal. */
static void set_panel(const Triangle *a, Index j, Index next, Panel *panel) {
  panel->first = j;
  panel->rows = is_upper(*a) ? (Range){0, j} : (Range){j + PANEL, a->order - j - PANEL};
  panel->next = column_offset(*a, next) - column_offset(*a, j);
  for (Index c = 0; c < PANEL; c++)
    panel->column[c] = a->data + (column_offset(*a, j + c) + panel->rows.first);
}

/* That square, written out so that its ten entries stay in registers. */
static void multiply_square(const Triangle *a, const Panel *panel, Mat x, Mat y) {
  const Index j = panel->first, top = j - panel->rows.first;
  const bool upper = is_upper(*a), hollow = a->storage == STORED_DIST;
#define BESIDE(i, c) (upper ? panel->column[c][top + (i)] : panel->column[i][top + (c)])
#define DIAGONAL(c) (hollow ? 0 : panel->column[c][top + (c)])
  const double a00 = DIAGONAL(0), a11 = DIAGONAL(1), a22 = DIAGONAL(2), a33 = DIAGONAL(3);
  const double a01 = BESIDE(0, 1), a02 = BESIDE(0, 2), a03 = BESIDE(0, 3);
  const double a12 = BESIDE(1, 2), a13 = BESIDE(1, 3), a23 = BESIDE(2, 3);
  for (Index k = 0; k < x.cols; k++) {
    const double x0 = AT(x, j, k), x1 = AT(x, j + 1, k), x2 = AT(x, j + 2, k), x3 = AT(x, j + 3, k);
    AT(y, j, k) += (a00 * x0 + a01 * x1) + (a02 * x2 + a03 * x3);
    AT(y, j + 1, k) += (a01 * x0 + a11 * x1) + (a12 * x2 + a13 * x3);
    AT(y, j + 2, k) += (a02 * x0 + a12 * x1) + (a22 * x2 + a23 * x3);
    AT(y, j + 3, k) += (a03 * x0 + a13 * x1) + (a23 * x2 + a33 * x3);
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
      Panel panel;
      set_panel(&a, j, a.backwards ? j - step : j + step, &panel);
      multiply_square(&a, &panel, p->x, y);
      panels_add(&p->panels, part, &panel, &y);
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
