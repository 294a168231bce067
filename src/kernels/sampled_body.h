/* The kernels of kernels/sampled.h, over the primitives of kernels/simd.h. */
#include "kernels/sampled.h"

/* A row's observations are taken in runs short enough for what they touch to stay in cache. */
enum { RUN_LENGTH = 32, SPREAD_VECS = 4, SWEEP_MATRICES = 4 };

INLINE Vec add_row_products(Index width, const double *a, const double *b, Vec sum) {
  for (Index c = 0; c < width; c += LANES) sum = vec_fma(vec_load(a + c), vec_load(b + c), sum);
  return sum;
}

KERNEL void sampled_gather(const Sample *s, const double *left, const double *right,
                           double *entries) {
  const Index width = s->width;
  for (Index i = s->rows.first; i < s->rows.first + s->rows.count; i++)
    for (Index k = s->start[i]; k < s->start[i + 1]; k++)
      entries[k] = vec_sum(
          add_row_products(width, left + i * width, right + s->column[k] * width, vec_set(0)));
}

/* Observations of row i. */
typedef struct {
  Index i, count, width;
  const int *column;
  const double *c;
} RowRun;

INLINE void spread_tile(Index vecs, RowRun run, const double *x, double *out) {
  Vec own[SPREAD_VECS], sum[SPREAD_VECS];
  UNROLL for (Index v = 0; v < vecs; v++) {
    own[v] = vec_load(x + run.i * run.width + v * LANES);
    sum[v] = vec_set(0);
  }
  for (Index k = 0; k < run.count; k++) {
    const Vec c = vec_set(run.c[k]);
    UNROLL for (Index v = 0; v < vecs; v++) {
      const Index at = run.column[k] * run.width + v * LANES;
      sum[v] = vec_fma(c, vec_load(x + at), sum[v]);
      vec_store(out + at, vec_fma(c, own[v], vec_load(out + at)));
    }
  }
  UNROLL for (Index v = 0; v < vecs; v++) {
    double *at = out + run.i * run.width + v * LANES;
    vec_store(at, vec_load(at) + sum[v]);
  }
}

INLINE void spread_run(RowRun run, const double *x, double *out) {
  const Index vecs = run.width / LANES;
  Index v = 0;
  for (; v + SPREAD_VECS <= vecs; v += SPREAD_VECS)
    spread_tile(SPREAD_VECS, run, x + v * LANES, out + v * LANES);
  if (vecs - v == 3) spread_tile(3, run, x + v * LANES, out + v * LANES);
  if (vecs - v == 2) spread_tile(2, run, x + v * LANES, out + v * LANES);
  if (vecs - v == 1) spread_tile(1, run, x + v * LANES, out + v * LANES);
}

KERNEL void sampled_spread(const Sample *s, const double *c, const double *x, double *out) {
  for (Index i = s->rows.first; i < s->rows.first + s->rows.count; i++) {
    for (Index k = s->start[i]; k < s->start[i + 1]; k += RUN_LENGTH) {
      const Index count = min_index(RUN_LENGTH, s->start[i + 1] - k);
      spread_run((RowRun){i, count, s->width, s->column + k, c + k}, x, out);
    }
  }
}

INLINE void normal_rows(Index width, const Sample *s, const double *weights, const double *x,
                        const double *d, double *out) {
  double c[RUN_LENGTH];
  for (Index i = s->rows.first; i < s->rows.first + s->rows.count; i++) {
    for (Index first = s->start[i]; first < s->start[i + 1]; first += RUN_LENGTH) {
      const Index count = min_index(RUN_LENGTH, s->start[i + 1] - first);
      for (Index k = 0; k < count; k++) {
        const Index at = s->column[first + k] * width;
        __builtin_prefetch(out + at, 1);
        Vec one = vec_set(0), other = vec_set(0);
        for (Index v = 0; v < width; v += LANES) {
          one = vec_fma(vec_load(d + i * width + v), vec_load(x + at + v), one);
          other = vec_fma(vec_load(x + i * width + v), vec_load(d + at + v), other);
        }
        c[k] = weights[first + k] * vec_sum(one + other);
      }
      spread_run((RowRun){i, count, width, s->column + first, c}, x, out);
    }
  }
}

KERNEL void sampled_normal(const Sample *s, const double *weights, const double *x, const double *d,
                           double *out) {
  const Index one = LANES, two = 2 * one;
  if (s->width == one)
    normal_rows(one, s, weights, x, d, out);
  else if (s->width == two)
    normal_rows(two, s, weights, x, d, out);
  else
    normal_rows(s->width, s, weights, x, d, out);
}

INLINE void sweep_tile(Index count, const Stack *stack, Index first, const double *z, double *sum) {
  const Mat m = mat_columns(stack->matrices, first, count);
  const Index whole = m.rows / LANES * LANES, rest = m.rows - whole;
  Vec c[SWEEP_MATRICES], ends[SWEEP_MATRICES];
  UNROLL for (Index k = 0; k < count; k++) {
    ends[k] = vec_load_part(mat_column(m, k) + whole, rest);
    c[k] = ends[k] * vec_load_part(z + whole, rest);
  }
  for (Index i = 0; i < whole; i += LANES) {
    const Vec lanes = vec_load(z + i);
    UNROLL for (Index k = 0; k < count; k++) c[k] = vec_fma(vec_load(&AT(m, i, k)), lanes, c[k]);
  }
  double *errors = stack->errors + first;
  UNROLL for (Index k = 0; k < count; k++) errors[k] = vec_sum(c[k]);
  for (Index k = 0; stack->targets && k < count; k++) errors[k] -= stack->targets[first + k];
  Vec tail = vec_load_part(sum + whole, rest);
  UNROLL for (Index k = 0; k < count; k++) {
    c[k] = vec_set(stack->weights[first + k] * errors[k]);
    tail = vec_fma(c[k], ends[k], tail);
  }
  vec_store_part(sum + whole, rest, tail);
  for (Index i = 0; i < whole; i += LANES) {
    Vec lanes = vec_load(sum + i);
    UNROLL for (Index k = 0; k < count; k++) lanes = vec_fma(c[k], vec_load(&AT(m, i, k)), lanes);
    vec_store(sum + i, lanes);
  }
}

KERNEL void sampled_sweep(const Stack *stack, const double *z, double *sum) {
  Index k = 0;
  for (; k + SWEEP_MATRICES <= stack->matrices.cols; k += SWEEP_MATRICES)
    sweep_tile(SWEEP_MATRICES, stack, k, z, sum);
  for (; k < stack->matrices.cols; k++) sweep_tile(1, stack, k, z, sum);
}

KERNEL void sampled_add_product(Index n, const double *x, const double *y, double *z) {
  Index i = 0;
  for (; i + LANES <= n; i += LANES)
    vec_store(z + i, vec_fma(vec_load(x + i), vec_load(y + i), vec_load(z + i)));
  for (; i < n; i++) z[i] += x[i] * y[i];
}

/* Gauss-Jordan elimination on whole vectors. The pivot's column, over the pivot, has 1 + 1 / pivot
 * in the pivot's place, so that one subtraction also writes the inverse's new row. */
INLINE double invert_columns(Index stride, Mat a) {
  static const double one_hot[15] = {[7] = 1};
  double *scaled = mat_column(a, a.cols), least = 1;
  for (Index k = 0; k < a.cols; k++) {
    const Index at = k / LANES * LANES;
    double *own = mat_column(a, k);
    least = own[k] >= least ? least : own[k] > 0 ? own[k] : 0;
    const Vec reciprocal = vec_set(1 / own[k]), unit = vec_load(one_hot + 7 - (k - at));
    for (Index i = 0; i < stride; i += LANES) vec_store(scaled + i, vec_load(own + i) * reciprocal);
    vec_store(scaled + at, vec_fma(unit, reciprocal, vec_load(scaled + at)));
    for (Index j = 0; j < a.cols; j++) {
      double *column = mat_column(a, j);
      const Vec factor = vec_set(-column[k]);
      for (Index i = 0; i < stride; i += LANES)
        vec_store(column + i, vec_fma(factor, vec_load(scaled + i), vec_load(column + i)));
    }
    for (Index i = 0; i < stride; i += LANES) vec_store(own + i, vec_load(scaled + i));
    vec_store(own + at, vec_load(own + at) - unit);
  }
  return least;
}

KERNEL double sampled_invert(Mat a) {
  const Index one = LANES, two = 2 * one;
  if (a.stride == one) return invert_columns(one, a);
  return a.stride == two ? invert_columns(two, a) : invert_columns(a.stride, a);
}

static const SampledKernels sampled_kernels = {
    .lanes = LANES,
    .gather = sampled_gather,
    .spread = sampled_spread,
    .normal = sampled_normal,
    .sweep = sampled_sweep,
    .add_product = sampled_add_product,
    .invert = sampled_invert,
};
