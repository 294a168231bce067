/* The kernels of kernels/sampled.h, over the primitives of kernels/simd.h. */
#include "kernels/sampled.h"

/* A row's observations are taken in runs short enough for what they touch to stay in cache. */
enum { RUN_LENGTH = 32, LOOK_AHEAD = 24, MEASURE_COUNT = 4, SPREAD_VECS = 4, SWEEP_MATRICES = 4 };

INLINE Vec add_row_products(Index width, const double *a, const double *b, Vec sum) {
  for (Index c = 0; c < width; c += LANES) sum = vec_fma(vec_load(a + c), vec_load(b + c), sum);
  return sum;
}

/* Observations of row i. */
typedef struct {
  Index i, count, width;
  const int *column;
  const int *ahead; /* columns that will be met soon, or NULL */
} RowRun;

/* The run that starts at observation k. */
INLINE RowRun run_at(const Sample *s, Index width, Index i, Index k) {
  const Index count = min_index(RUN_LENGTH, s->start[i + 1] - k);
  const bool more = k + count + LOOK_AHEAD <= s->start[s->rows.first + s->rows.count];
  return (RowRun){i, count, width, s->column + k, s->column + k + (more ? LOOK_AHEAD : 0)};
}

/* Columns come in no order that the processor could foresee. Wider rows than these it fetches well
 * enough by itself. */
INLINE void fetch_ahead(RowRun run, Index k, const double *a) {
  if (run.width > (Index)2 * LINE) return;
  __builtin_prefetch(a + run.ahead[k] * run.width);
  if (run.width > LINE) __builtin_prefetch(a + run.ahead[k] * run.width + run.width - 1);
}

INLINE void gather_rows(Index width, const Sample *s, const double *left, const double *right,
                        double *entries) {
  for (Index i = s->rows.first; i < s->rows.first + s->rows.count; i++) {
    for (Index first = s->start[i]; first < s->start[i + 1]; first += RUN_LENGTH) {
      const RowRun run = run_at(s, width, i, first);
      for (Index k = 0; k < run.count; k++) {
        fetch_ahead(run, k, right);
        entries[first + k] = vec_sum(
            add_row_products(width, left + i * width, right + run.column[k] * width, vec_set(0)));
      }
    }
  }
}

/* Each coefficient c[k] is first multiplied by d_i . x_j + x_i . d_j, if there is a d. A row of a
 * few vectors stays in registers, and each observation is visited once. */
INLINE void spread_tile(Index vecs, RowRun run, const double *c, const double *x, const double *d,
                        double *out) {
  Vec own[SPREAD_VECS], own_d[SPREAD_VECS], sum[SPREAD_VECS];
  UNROLL for (Index v = 0; v < vecs; v++) {
    own[v] = vec_load(x + run.i * run.width + v * LANES);
    own_d[v] = d ? vec_load(d + run.i * run.width + v * LANES) : own[v];
    sum[v] = vec_set(0);
  }
  for (Index k = 0; k < run.count; k++) {
    const Index at = run.column[k] * run.width;
    fetch_ahead(run, k, x);
    fetch_ahead(run, k, out);
    double factor = c[k];
    if (d) {
      fetch_ahead(run, k, d);
      Vec dots = own_d[0] * vec_load(x + at);
      UNROLL for (Index v = 0; v < vecs; v++) {
        if (v > 0) dots = vec_fma(own_d[v], vec_load(x + at + v * LANES), dots);
        dots = vec_fma(own[v], vec_load(d + at + v * LANES), dots);
      }
      factor *= vec_sum(dots);
    }
    const Vec lanes = vec_set(factor);
    UNROLL for (Index v = 0; v < vecs; v++) {
      sum[v] = vec_fma(lanes, vec_load(x + at + v * LANES), sum[v]);
      vec_store(out + at + v * LANES, vec_fma(lanes, own[v], vec_load(out + at + v * LANES)));
    }
  }
  UNROLL for (Index v = 0; v < vecs; v++) {
    double *at = out + run.i * run.width + v * LANES;
    vec_store(at, vec_load(at) + sum[v]);
  }
}

INLINE void spread_run(RowRun run, const double *c, const double *x, double *out) {
  const Index vecs = run.width / LANES;
  Index v = 0;
  for (; v + SPREAD_VECS <= vecs; v += SPREAD_VECS)
    spread_tile(SPREAD_VECS, run, c, x + v * LANES, NULL, out + v * LANES);
  if (vecs - v == 3) spread_tile(3, run, c, x + v * LANES, NULL, out + v * LANES);
  if (vecs - v == 2) spread_tile(2, run, c, x + v * LANES, NULL, out + v * LANES);
  if (vecs - v == 1) spread_tile(1, run, c, x + v * LANES, NULL, out + v * LANES);
}

INLINE void spread_rows(Index width, const Sample *s, const double *c, const double *x,
                        double *out) {
  for (Index i = s->rows.first; i < s->rows.first + s->rows.count; i++)
    for (Index first = s->start[i]; first < s->start[i + 1]; first += RUN_LENGTH)
      spread_run(run_at(s, width, i, first), c + first, x, out);
}

/* c[k] <- weights[k] (d_i . x_j + x_i . d_j), for a few observations that share the loads of row i.
 */
INLINE void measure_tile(Index count, RowRun run, Index k, const double *weights, const double *x,
                         const double *d, double *c) {
  Vec one[MEASURE_COUNT], other[MEASURE_COUNT];
  UNROLL for (Index l = 0; l < count; l++) one[l] = other[l] = vec_set(0);
  for (Index v = 0; v < run.width; v += LANES) {
    const Vec own_x = vec_load(x + run.i * run.width + v),
              own_d = vec_load(d + run.i * run.width + v);
    UNROLL for (Index l = 0; l < count; l++) {
      one[l] = vec_fma(own_d, vec_load(x + run.column[k + l] * run.width + v), one[l]);
      other[l] = vec_fma(own_x, vec_load(d + run.column[k + l] * run.width + v), other[l]);
    }
  }
  UNROLL for (Index l = 0; l < count; l++) c[k + l] = weights[k + l] * vec_sum(one[l] + other[l]);
}

INLINE void normal_rows(Index width, const Sample *s, const double *weights, const double *x,
                        const double *d, double *out) {
  double c[RUN_LENGTH];
  for (Index i = s->rows.first; i < s->rows.first + s->rows.count; i++) {
    for (Index first = s->start[i]; first < s->start[i + 1]; first += RUN_LENGTH) {
      const RowRun run = run_at(s, width, i, first);
      if (__builtin_constant_p(width) && width / LANES <= SPREAD_VECS) {
        spread_tile(width / LANES, run, weights + first, x, d, out);
        continue;
      }
      Index k = 0;
      for (; k + MEASURE_COUNT <= run.count; k += MEASURE_COUNT)
        measure_tile(MEASURE_COUNT, run, k, weights + first, x, d, c);
      for (; k < run.count; k++) measure_tile(1, run, k, weights + first, x, d, c);
      spread_run(run, c, x, out);
    }
  }
}

/* Calls `rows` with the sample's width, which is a constant if it is small. */
#define BY_WIDTH(rows, s, ...)                                                                     \
  switch ((s)->width / LANES) {                                                                    \
  case 1:                                                                                          \
    rows(LANES, s, __VA_ARGS__);                                                                   \
    break;                                                                                         \
  case 2:                                                                                          \
    rows((Index)2 * LANES, s, __VA_ARGS__);                                                        \
    break;                                                                                         \
  case 3:                                                                                          \
    rows((Index)3 * LANES, s, __VA_ARGS__);                                                        \
    break;                                                                                         \
  case 4:                                                                                          \
    rows((Index)4 * LANES, s, __VA_ARGS__);                                                        \
    break;                                                                                         \
  default:                                                                                         \
    rows((s)->width, s, __VA_ARGS__);                                                              \
  }

KERNEL void sampled_gather(const Sample *s, const double *left, const double *right,
                           double *entries){BY_WIDTH(gather_rows, s, left, right, entries)}

KERNEL void sampled_spread(const Sample *s, const double *c, const double *x,
                           double *out){BY_WIDTH(spread_rows, s, c, x, out)}

KERNEL void sampled_normal(const Sample *s, const double *weights, const double *x, const double *d,
                           double *out){BY_WIDTH(normal_rows, s, weights, x, d, out)}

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

/* Gauss-Jordan elimination on whole vectors, by the pivots `own` and in the columns `changed`. The
 * pivot's column, over the pivot, has 1 + 1 / pivot in the pivot's place, so that one subtraction
 * also writes the inverse's new row. */
INLINE double eliminate(Index stride, Mat a, Range own, Range changed, double least) {
  static const double one_hot[15] = {[7] = 1};
  double *scaled = mat_column(a, a.cols);
  for (Index k = own.first; k < own.first + own.count; k++) {
    const Index at = k / LANES * LANES;
    double *pivot = mat_column(a, k);
    least = pivot[k] >= least ? least : pivot[k] > 0 ? pivot[k] : 0;
    const Vec reciprocal = vec_set(1 / pivot[k]), unit = vec_load(one_hot + 7 - (k - at));
    for (Index i = 0; i < stride; i += LANES)
      vec_store(scaled + i, vec_load(pivot + i) * reciprocal);
    vec_store(scaled + at, vec_fma(unit, reciprocal, vec_load(scaled + at)));
    for (Index j = changed.first; j < changed.first + changed.count; j++) {
      double *column = mat_column(a, j);
      const Vec factor = vec_set(-column[k]);
      for (Index i = 0; i < stride; i += LANES)
        vec_store(column + i, vec_fma(factor, vec_load(scaled + i), vec_load(column + i)));
    }
    for (Index i = 0; i < stride; i += LANES) vec_store(pivot + i, vec_load(scaled + i));
    vec_store(pivot + at, vec_load(pivot + at) - unit);
  }
  return least;
}

enum { PIVOTS = 4, LEAST_BLOCKED = 24 };

/* Gives `count` columns from j on, at most two, the eliminations of the PIVOTS columns from k. */
INLINE void follow_pivots(Mat a, Index k, Index j, int count) {
  Vec factors[2][PIVOTS];
  UNROLL for (int c = 0; c < count; c++) {
    UNROLL for (int p = 0; p < PIVOTS; p++) {
      factors[c][p] = vec_set(-AT(a, k + p, j + c));
      AT(a, k + p, j + c) = 0;
    }
  }
  for (Index i = 0; i < a.stride; i += LANES) {
    Vec pivots[PIVOTS];
    UNROLL for (int p = 0; p < PIVOTS; p++) pivots[p] = vec_load(&AT(a, i, k + p));
    UNROLL for (int c = 0; c < count; c++) {
      Vec sum = vec_load(&AT(a, i, j + c));
      UNROLL for (int p = 0; p < PIVOTS; p++) sum = vec_fma(factors[c][p], pivots[p], sum);
      vec_store(&AT(a, i, j + c), sum);
    }
  }
}

/* A large matrix takes its pivots a few at a time, so that it is rewritten less often. */
KERNEL double sampled_invert(Mat a) {
  const Index one = LANES, two = 2 * one;
  const Range all = {0, a.cols};
  if (a.stride == one) return eliminate(one, a, all, all, 1);
  if (a.stride == two) return eliminate(two, a, all, all, 1);
  double least = 1;
  Index k = 0;
  for (; a.cols >= LEAST_BLOCKED && k + PIVOTS <= a.cols; k += PIVOTS) {
    least = eliminate(a.stride, a, (Range){k, PIVOTS}, (Range){k, PIVOTS}, least);
    for (Index j = 0; j + 2 <= a.cols; j += 2)
      if (j < k || j >= k + PIVOTS) follow_pivots(a, k, j, 2);
    if (a.cols % 2) follow_pivots(a, k, a.cols - 1, 1);
  }
  return eliminate(a.stride, a, (Range){k, a.cols - k}, all, least);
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
