/* Each product shares the rows of its tall factor among the threads. */
#include "linalg/products.h"

#include "kernels/kernels.h"
#include "linalg/elementwise.h"

typedef struct {
  const Kernels *kernels;
  double alpha, beta;
  Mat a, b, c;
} Product;

/* Reading an entry costs about as much as four multiply-adds with it. */
static int threads_for_product(const Context *ctx, Mat a, Index width) {
  return a.rows < 64 ? 1 : threads_for(ctx, mat_size(a) * (double)max_index(width, 4));
}

static void multiply_rows(const void *job, int part, int parts) {
  const Product *p = job;
  const Range rows = share_of(p->a.rows, part, parts);
  p->kernels->multiply(p->alpha, mat_rows(p->a, rows.first, rows.count), p->b, p->beta,
                       mat_rows(p->c, rows.first, rows.count));
}

void mat_multiply(Context *ctx, double alpha, Mat a, Mat b, double beta, Mat c) {
  if (c.rows == 0 || c.cols == 0) return;
  if (a.cols > 0) {
    const Product job = {ctx->kernels, alpha, beta, a, b, c};
    threads_run(ctx, threads_for_product(ctx, a, b.cols), multiply_rows, &job);
  } else if (beta == 0) {
    mat_fill(c, 0);
  } else {
    mat_scale(ctx, beta, c);
  }
}

/* c holds one partial sum for each part, side by side. */
static void crossprod_rows(const void *job, int part, int parts) {
  const Product *p = job;
  const Range rows = share_of(p->a.rows, part, parts);
  const Mat sum = mat_columns(p->c, part * p->b.cols, p->b.cols);
  mat_fill(sum, 0);
  p->kernels->crossprod(mat_rows(p->a, rows.first, rows.count),
                        mat_rows(p->b, rows.first, rows.count), sum);
}

void mat_crossprod(Context *ctx, Mat a, Mat b, Mat c) {
  if (c.rows == 0 || c.cols == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const double work = mat_size(a) * (double)max_index(b.cols, 4);
  const int parts = a.rows < 64 ? 1 : threads_for_sums(ctx, work, mat_size(a), mat_size(c));
  const Mat sums = parts == 1 ? c : mat_new(ctx, c.rows, parts * c.cols);
  threads_run(ctx, parts, crossprod_rows, &(Product){ctx->kernels, 1, 0, a, b, sums});
  for (int part = 0; parts > 1 && part < parts; part++)
    mat_combine(ctx, 1, mat_columns(sums, part * c.cols, c.cols), part > 0, c);
  ctx_release(ctx, mark);
}

void mat_tcrossprod(Context *ctx, double alpha, Mat a, Mat b, double beta, Mat c) {
  const Allocation *mark = ctx_mark(ctx);
  const Mat transposed = mat_new(ctx, b.cols, b.rows);
  mat_transpose(b, transposed);
  mat_multiply(ctx, alpha, a, transposed, beta, c);
  ctx_release(ctx, mark);
}

/* c holds one buffer for each part, side by side. */
static void rotate_rows(const void *job, int part, int parts) {
  const Product *p = job;
  const Range rows = share_of(p->a.rows, part, parts);
  for (Index done = 0; done < rows.count; done += p->c.rows) {
    const Index count = min_index(p->c.rows, rows.count - done);
    const Mat chunk = mat_rows(p->a, rows.first + done, count);
    const Mat buffer = mat_block(p->c, 0, part * p->b.cols, count, p->b.cols);
    p->kernels->multiply(1, chunk, p->b, 0, buffer);
    mat_copy(buffer, chunk);
  }
}

void mat_rotate(Context *ctx, Mat a, Mat q) {
  enum { CHUNK_ROWS = 384 };
  if (a.rows == 0 || q.cols == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const int parts = threads_for_product(ctx, a, q.cols);
  const Mat buffers = mat_new(ctx, min_index(CHUNK_ROWS, a.rows), parts * q.cols);
  threads_run(ctx, parts, rotate_rows, &(Product){ctx->kernels, 1, 0, a, q, buffers});
  ctx_release(ctx, mark);
}
