/* A block is laid out row by row for the kernel, and the stored columns are shared among threads.
 * Where a product scatters, each thread has a sum of its own. */
#include "operators/sparse.h"

#include "kernels/cores.h"
#include "linalg/elementwise.h"
#include "operators/coded.h"

#include <math.h>
#include <string.h>

enum { WIDEST = 8 };

/* A band of a long column meets about this many doubles of the vectors, but holds no fewer than
 * this many entries. */
enum { BAND_DOUBLES = 32768, BAND_ENTRIES = 100 };

/* Coding the entries costs about this many products, so it waits until as many have been made. */
enum { PRODUCTS_BEFORE_CODING = 3 };

/* An entry, with its index and its random access, in vectorized multiply-adds for each vector. */
static const double WORK_PER_ENTRY = 8;

typedef struct {
  Sparse a;
  Compressed coded; /* what products with blocks read */
  Index products;
  int parts;
  double *x, *sums; /* one block, and one for each part; pages never used are never touched */
  Index length;     /* of each block */
} State;

/* An update of `width` vectors held row by row. */
typedef struct {
  const Kernels *kernels;
  const State *state;
  SparseForm form;
  Index width, rows; /* of y */
  Update update;
  const double *x;
  double *y;
} Product;

/* The first column of a part, so that the parts have equal work. A column costs some entries. */
static Index first_column(const Sparse *a, int part, int parts) {
  const Index goal = (a->entries.start[a->cols] + 4 * a->cols) * part / parts;
  Index low = 0, high = a->cols;
  while (low < high) {
    const Index middle = (low + high) / 2;
    if (a->entries.start[middle] + 4 * middle < goal)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static void multiply_columns(const void *job, int part, int parts) {
  const Product *p = job;
  const Sparse *a = &p->state->a;
  const Index first = first_column(a, part, parts), length = p->rows * p->width;
  const Range columns = {first, first_column(a, part + 1, parts) - first};
  double *y = p->y;
  if (p->form != SPARSE_TRANSPOSED) {
    if (part > 0) y = p->state->sums + part * p->state->length;
    if (part > 0 || (p->update.beta == 0 && p->update.gamma == 0))
      memset(y, 0, (size_t)length * sizeof(double));
    else
      p->kernels->combine(length, p->update.beta, p->x, p->update.gamma, y);
  }
  Compressed entries = p->width > 1 ? p->state->coded : a->entries;
  entries.scattered = a->rows > 20000;
  entries.bands = min_index(min_index(1 + a->rows * p->width / BAND_DOUBLES, 4096),
                            entries.start[a->cols] / (BAND_ENTRIES * a->cols + 1));
  p->kernels->sparse(&entries, p->form, columns, p->width, p->update, p->x, y);
}

static void run_product(Context *ctx, State *s, const Product *p) {
  const Index length = p->rows * p->width;
  const bool outgrows_cache = s->a.entries.start[s->a.cols] > ctx->thread_work / 16;
  if (p->width > 1 && s->products++ == PRODUCTS_BEFORE_CODING && outgrows_cache)
    s->coded = coded_entries(ctx, &s->a);
  threads_run(ctx, s->parts, multiply_columns, p);
  for (int part = 1; p->form != SPARSE_TRANSPOSED && part < s->parts; part++)
    mat_combine(ctx, 1, mat_view(s->sums + part * s->length, length, 1), 1,
                mat_view(p->y, length, 1));
}

typedef struct {
  Mat columns;
  double *rows;
  Index width;
} Layout;

static void columns_to_rows(const void *job, int part, int parts) {
  const Layout l = *(const Layout *)job;
  const Range share = share_of(l.columns.rows, part, parts);
  for (Index i = share.first; i < share.first + share.count; i++) {
    double *row = l.rows + i * l.width;
    Index k = 0;
    for (; k + 4 <= l.columns.cols; k += 4) {
      row[k] = AT(l.columns, i, k);
      row[k + 1] = AT(l.columns, i, k + 1);
      row[k + 2] = AT(l.columns, i, k + 2);
      row[k + 3] = AT(l.columns, i, k + 3);
    }
    for (; k < l.width; k++) row[k] = k < l.columns.cols ? AT(l.columns, i, k) : 0;
  }
}

static void rows_to_columns(const void *job, int part, int parts) {
  const Layout l = *(const Layout *)job;
  const Range share = share_of(l.columns.rows, part, parts);
  for (Index i = share.first; i < share.first + share.count; i++) {
    const double *row = l.rows + i * l.width;
    Index k = 0;
    for (; k + 4 <= l.columns.cols; k += 4) {
      AT(l.columns, i, k) = row[k];
      AT(l.columns, i, k + 1) = row[k + 1];
      AT(l.columns, i, k + 2) = row[k + 2];
      AT(l.columns, i, k + 3) = row[k + 3];
    }
    for (; k < l.columns.cols; k++) AT(l.columns, i, k) = row[k];
  }
}

void block_to_rows(const Context *ctx, Mat block, Index width, double *rows) {
  threads_run(ctx, threads_for(ctx, 8 * mat_size(block)), columns_to_rows,
              &(Layout){block, rows, width});
}

void block_from_rows(const Context *ctx, Mat block, Index width, const double *rows) {
  threads_run(ctx, threads_for(ctx, 8 * mat_size(block)), rows_to_columns,
              &(Layout){block, (double *)rows, width});
}

/* A symmetric matrix that is stored whole is applied as its transpose, which only gathers. */
static SparseForm form_of(const Sparse *a, bool transposed) {
  if (a->triangle) return SPARSE_TRIANGLE;
  return transposed || a->symmetric ? SPARSE_TRANSPOSED : SPARSE_PLAIN;
}

static void multiply_sparse(const Operator *self, Context *ctx, bool transposed, Mat x, Mat y) {
  State *s = self->state;
  Product p = {ctx->kernels, s, form_of(&s->a, transposed), 1, y.rows, {1, 0, 0}, x.data, y.data};
  if (x.cols == 1) {
    run_product(ctx, s, &p);
    return;
  }
  p.x = s->x;
  p.y = s->sums;
  for (Index k = 0; k < x.cols; k += WIDEST) {
    const Index count = min_index(WIDEST, x.cols - k);
    p.width = round_up(count, ROW_WIDTH);
    block_to_rows(ctx, mat_columns(x, k, count), p.width, s->x);
    run_product(ctx, s, &p);
    block_from_rows(ctx, mat_columns(y, k, count), p.width, p.y);
  }
}

static void recur_sparse(const Operator *self, Context *ctx, double alpha, double beta,
                         double gamma, const double *x, double *y) {
  State *s = self->state;
  run_product(ctx, s,
              &(Product){ctx->kernels,
                         s,
                         form_of(&s->a, false),
                         ROW_WIDTH,
                         self->rows,
                         {alpha, beta, gamma},
                         x,
                         y});
}

Operator *operator_sparse(Context *ctx, Sparse a) {
  const double entries = (a.triangle ? 2.0 : 1.0) * a.entries.start[a.cols];
  const double work = WORK_PER_ENTRY * (entries + (double)(a.rows + a.cols));
  const bool long_columns = entries > 100.0 * (double)max_index(a.rows, a.cols);
  State *s = ctx_alloc(ctx, 1, sizeof(State));
  *s = (State){.a = a,
               .coded = a.entries,
               .parts = threads_for_sums(ctx, work, entries, (double)(ROW_WIDTH * a.rows))};
  s->length = WIDEST * max_index(a.rows, a.cols);
  s->x = ctx_doubles(ctx, s->length);
  s->sums = ctx_doubles(ctx, s->length * s->parts);
  return operator_new(ctx, (Operator){.rows = a.rows,
                                      .cols = a.cols,
                                      .symmetric = a.symmetric,
                                      .multiply = multiply_sparse,
                                      .recur = a.symmetric ? recur_sparse : NULL,
                                      .state = s,
                                      .norm = NAN,
                                      .work = work,
                                      .block = long_columns ? WIDEST : ROW_WIDTH});
}

typedef struct {
  const Sparse *a;
  bool *valid; /* for each part */
} Validation;

/* A column is tested without a branch for each entry, so that the compiler can vectorize it. */
static void validate_columns(const void *job, int part, int parts) {
  const Validation *v = job;
  const int *start = v->a->entries.start, *row = v->a->entries.row;
  const Index end = first_column(v->a, part + 1, parts);
  int faults = 0;
  for (Index j = first_column(v->a, part, parts); j < end; j++) {
    if (start[j] == start[j + 1]) continue;
    faults |= row[start[j]] < 0 || row[start[j + 1] - 1] >= v->a->rows;
    Index p = start[j] + 1;
    for (; p + 8 <= start[j + 1]; p += 8)
      for (Index k = 0; k < 8; k++) faults |= row[p + k] <= row[p + k - 1];
    for (; p < start[j + 1]; p++) faults |= row[p] <= row[p - 1];
  }
  v->valid[part] = faults == 0;
}

bool sparse_is_valid(const Context *ctx, Sparse a, Index stored) {
  const int *start = a.entries.start;
  if (start[0] != 0) return false;
  for (Index j = 0; j < a.cols; j++)
    if (start[j + 1] < start[j] || start[j + 1] > stored) return false;
  bool valid[MOST_THREADS];
  const int parts = threads_for(ctx, 4 * (double)stored);
  threads_run(ctx, parts, validate_columns, &(Validation){&a, valid});
  for (int part = 0; part < parts; part++)
    if (!valid[part]) return false;
  return true;
}
