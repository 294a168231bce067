/* Kernels on vectors, over the primitives of kernels/simd.h. */

KERNEL double dot(Index n, const double *x, const double *y) {
  const Index chains = 4;
  Vec sum[4] = {vec_set(0), vec_set(0), vec_set(0), vec_set(0)};
  Index i = 0;
  for (; i + chains * LANES <= n; i += chains * LANES) {
    UNROLL for (Index k = 0; k < chains; k++) {
      sum[k] = vec_fma(vec_load(x + i + k * LANES), vec_load(y + i + k * LANES), sum[k]);
    }
  }
  for (; i + LANES <= n; i += LANES) sum[0] = vec_fma(vec_load(x + i), vec_load(y + i), sum[0]);
  if (i < n) sum[1] = vec_fma(vec_load_part(x + i, n - i), vec_load_part(y + i, n - i), sum[1]);
  return vec_sum((sum[0] + sum[1]) + (sum[2] + sum[3]));
}

INLINE void combine_lanes(Index n, double alpha, const double *x, double beta, double *y) {
  Vec result = vec_set(alpha) * vec_get(x, n);
  if (beta != 0) result = vec_fma(vec_set(beta), vec_get(y, n), result);
  vec_put(y, n, result);
}

KERNEL void combine(Index n, double alpha, const double *x, double beta, double *y) {
  Index i = 0;
  for (; i + LANES <= n; i += LANES) combine_lanes(LANES, alpha, x + i, beta, y + i);
  if (i < n) combine_lanes(n - i, alpha, x + i, beta, y + i);
}

INLINE void rotate_lanes(Index n, double c, double s, double *x, double *y) {
  const Vec u = vec_get(x, n), v = vec_get(y, n);
  vec_put(x, n, vec_fma(vec_set(c), u, vec_set(-s) * v));
  vec_put(y, n, vec_fma(vec_set(s), u, vec_set(c) * v));
}

KERNEL void rotate(Index n, double c, double s, double *x, double *y) {
  Index i = 0;
  for (; i + LANES <= n; i += LANES) rotate_lanes(LANES, c, s, x + i, y + i);
  if (i < n) rotate_lanes(n - i, c, s, x + i, y + i);
}
