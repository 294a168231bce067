/* Sparse products. Their vectors run across the block, so they use the compiler's own vectors of
 * four doubles, whatever the instruction set's length. */

typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

enum { SPARSE_AHEAD = 24, SPARSE_LINE = 8 }; /* entries */
enum { SPARSE_GROUP = 128 };                 /* columns */

/* Column j's stored entries. A triangle's diagonal entry is split off, as it must count once. */
typedef struct {
  Index first, end;
  double diagonal;
} Stored;

INLINE Stored stored_entries(Compressed a, SparseForm form, Index j) {
  Stored s = {a.start[j], a.start[j + 1], 0};
  if (form == SPARSE_TRIANGLE && s.first < s.end) {
    if (a.row[s.first] == j)
      s.diagonal = a.value[s.first++];
    else if (a.row[s.end - 1] == j)
      s.diagonal = a.value[--s.end];
  }
  return s;
}

INLINE void sparse_single(Compressed a, SparseForm form, Range columns, double alpha,
                          const double *x, double *y) {
  for (Index j = columns.first; j < columns.first + columns.count; j++) {
    const Stored s = stored_entries(a, form, j);
    const double own = form == SPARSE_TRANSPOSED ? 0 : alpha * x[j];
    double sum = 0;
    for (Index p = s.first; p < s.end; p++) {
      if (form != SPARSE_PLAIN) sum += a.value[p] * x[a.row[p]];
      if (form != SPARSE_TRANSPOSED) y[a.row[p]] += a.value[p] * own;
    }
    if (form != SPARSE_PLAIN) y[j] += alpha * sum + s.diagonal * own;
  }
}

/* One column's turn: its own row of x, scaled, and the sums that it gathers. */
typedef struct {
  Quad own[2], sum[2];
} Turn;

INLINE Turn start_turn(SparseForm form, Index j, Index quads, double alpha, const Quad *x) {
  Turn t = {{{0}, {0}}, {{0}, {0}}};
  UNROLL for (Index q = 0; q < quads; q++) {
    if (form != SPARSE_TRANSPOSED) t.own[q] = alpha * x[j * quads + q];
  }
  return t;
}

INLINE void take_entry(Compressed a, SparseForm form, Index p, Index quads, Turn *t, const Quad *x,
                       Quad *y) {
  const Index i = a.row[p];
  const double value = a.value[p];
  UNROLL for (Index q = 0; q < quads; q++) {
    if (form != SPARSE_PLAIN) t->sum[q] += value * x[i * quads + q];
    if (form != SPARSE_TRANSPOSED) y[i * quads + q] += value * t->own[q];
  }
}

INLINE void end_turn(SparseForm form, Index j, Index quads, double alpha, double diagonal,
                     const Turn *t, Quad *y) {
  UNROLL for (Index q = 0; q < quads; q++) {
    if (form == SPARSE_TRANSPOSED) y[j * quads + q] += alpha * t->sum[q];
    if (form == SPARSE_TRIANGLE) y[j * quads + q] += alpha * t->sum[q] + diagonal * t->own[q];
  }
}

INLINE void short_columns(Compressed a, SparseForm form, Range columns, Index quads, double alpha,
                          const Quad *x, Quad *y) {
  const Index last = a.start[columns.first + columns.count] - 1;
  for (Index j = columns.first; j < columns.first + columns.count; j++) {
    const Stored s = stored_entries(a, form, j);
    Turn t = start_turn(form, j, quads, alpha, x);
    for (Index p = s.first; p < s.end; p++) {
      if (a.scattered) {
        const Index soon = a.row[min_index(p + SPARSE_AHEAD, last)] * quads;
        if (form != SPARSE_PLAIN) __builtin_prefetch(x + soon);
        if (form != SPARSE_TRANSPOSED) __builtin_prefetch(y + soon, 1);
      }
      take_entry(a, form, p, quads, &t, x, y);
    }
    end_turn(form, j, quads, alpha, s.diagonal, &t, y);
  }
}

INLINE Index band_start(Stored s, Index band, Index bands) {
  return s.first + (s.end - s.first) * band / bands;
}

/* One band of column j. The processor cannot foresee the jump to that of `next`, so it is told. */
INLINE void take_band(Compressed a, SparseForm form, Index j, Index next, Index band, Index quads,
                      double alpha, const Quad *x, Quad *y) {
  const Stored s = stored_entries(a, form, j), after = {a.start[next], a.start[next + 1], 0};
  const Index end = band_start(s, band + 1, a.bands);
  Index p = band_start(s, band, a.bands), soon = band_start(after, band, a.bands);
  Turn even = start_turn(form, j, quads, alpha, x), odd = even;
  for (; p + SPARSE_LINE <= end; p += SPARSE_LINE) {
    __builtin_prefetch(a.value + soon);
    __builtin_prefetch(a.row + soon);
    soon = min_index(soon + SPARSE_LINE, after.end);
    UNROLL for (Index k = 0; k < SPARSE_LINE; k += 2) {
      take_entry(a, form, p + k, quads, &even, x, y);
      take_entry(a, form, p + k + 1, quads, &odd, x, y);
    }
  }
  for (; p < end; p++) take_entry(a, form, p, quads, &even, x, y);
  UNROLL for (Index q = 0; q < quads; q++) even.sum[q] += odd.sum[q];
  end_turn(form, j, quads, alpha, band == 0 ? s.diagonal : 0, &even, y);
}

/* Rows are in order, so the same share of each column meets much the same rows of the vectors.
 * Those stay in the cache while a group of columns passes. */
INLINE void long_columns(Compressed a, SparseForm form, Range columns, Index quads, double alpha,
                         const Quad *x, Quad *y) {
  const Index end = columns.first + columns.count;
  for (Index first = columns.first; first < end; first += SPARSE_GROUP)
    for (Index band = 0; band < a.bands; band++)
      for (Index j = first; j < min_index(first + SPARSE_GROUP, end); j++)
        take_band(a, form, j, min_index(j + 1, end - 1), band, quads, alpha, x, y);
}

INLINE void sparse_quads(Compressed a, SparseForm form, Range columns, Index quads, double alpha,
                         const Quad *x, Quad *y) {
  if (a.bands > 0)
    long_columns(a, form, columns, quads, alpha, x, y);
  else
    short_columns(a, form, columns, quads, alpha, x, y);
}

INLINE void sparse_form(Compressed a, SparseForm form, Range columns, Index width, double alpha,
                        const double *x, double *y) {
  if (width == 1)
    sparse_single(a, form, columns, alpha, x, y);
  else if (width == 4)
    sparse_quads(a, form, columns, 1, alpha, (const Quad *)x, (Quad *)y);
  else
    sparse_quads(a, form, columns, 2, alpha, (const Quad *)x, (Quad *)y);
}

KERNEL void sparse(const Compressed *a, SparseForm form, Range columns, Index width, double alpha,
                   const double *x, double *y) {
  if (form == SPARSE_PLAIN)
    sparse_form(*a, SPARSE_PLAIN, columns, width, alpha, x, y);
  else if (form == SPARSE_TRANSPOSED)
    sparse_form(*a, SPARSE_TRANSPOSED, columns, width, alpha, x, y);
  else
    sparse_form(*a, SPARSE_TRIANGLE, columns, width, alpha, x, y);
}

KERNEL void sparse_solve(const Lower *factor, bool transposed, double *rows) {
  const Lower l = *factor;
  Quad *x = (Quad *)rows;
  for (Index j = 0; !transposed && j < l.order; j++) {
    const double *value = l.value + l.first_value[j];
    const int *row = l.row + l.first_row[j], count = l.count[j];
    const Quad own[1] = {x[j] *= 1 / value[0]}; /* a bare Quad crashes mingw's gcc at -O0 */
    for (Index p = 1; p < count; p++) x[row[p]] -= value[p] * own[0];
  }
  for (Index j = l.order - 1; transposed && j >= 0; j--) {
    const double *value = l.value + l.first_value[j];
    const int *row = l.row + l.first_row[j];
    Quad sum[4] = {x[j], {0}, {0}, {0}};
    Index p = l.count[j] - 1;
    for (; p >= 4; p -= 4) {
      UNROLL for (Index k = 0; k < 4; k++) sum[k] -= value[p - k] * x[row[p - k]];
    }
    for (; p >= 1; p--) sum[0] -= value[p] * x[row[p]];
    x[j] = ((sum[1] + sum[2]) + (sum[3] + sum[0])) * (1 / value[0]);
  }
}
