/* Sparse products. Their vectors run across the block, so they use the compiler's own vectors of
 * four doubles, whatever the instruction set's length. */

typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

enum { SPARSE_AHEAD = 24 }; /* entries */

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

INLINE void sparse_quads(Compressed a, SparseForm form, Range columns, Index quads, double alpha,
                         const Quad *x, Quad *y) {
  const Index last = a.start[columns.first + columns.count] - 1;
  for (Index j = columns.first; j < columns.first + columns.count; j++) {
    const Stored s = stored_entries(a, form, j);
    Quad own[2] = {{0}, {0}}, sum[2] = {{0}, {0}};
    UNROLL for (Index q = 0; q < quads; q++) {
      if (form != SPARSE_TRANSPOSED) own[q] = alpha * x[j * quads + q];
    }
    for (Index p = s.first; p < s.end; p++) {
      const Index i = a.row[p];
      const double value = a.value[p];
      if (a.scattered) {
        const Index soon = a.row[min_index(p + SPARSE_AHEAD, last)] * quads;
        if (form != SPARSE_PLAIN) __builtin_prefetch(x + soon);
        if (form != SPARSE_TRANSPOSED) __builtin_prefetch(y + soon, 1);
      }
      UNROLL for (Index q = 0; q < quads; q++) {
        if (form != SPARSE_PLAIN) sum[q] += value * x[i * quads + q];
        if (form != SPARSE_TRANSPOSED) y[i * quads + q] += value * own[q];
      }
    }
    UNROLL for (Index q = 0; q < quads; q++) {
      if (form == SPARSE_TRANSPOSED) y[j * quads + q] += alpha * sum[q];
      if (form == SPARSE_TRIANGLE) y[j * quads + q] += alpha * sum[q] + s.diagonal * own[q];
    }
  }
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
