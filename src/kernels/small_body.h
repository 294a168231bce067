/* The inner loops of the small eigenproblem, over the primitives of kernels/simd.h. They take whole
 * vectors of rows, because a partial store stalls the load that follows it. */

enum { SMALL_VECS = 4, SMALL_ROWS = SMALL_VECS * LANES };

/* Calls tile(vecs, i, ...) with a constant number of vectors, for each tile of rows from i. */
#define FOR_SMALL_TILES(rows, tile, ...)                                                           \
  for (Index i = 0; i < (rows); i += SMALL_ROWS) {                                                 \
    const Index left = (rows)-i;                                                                   \
    if (left > 3 * (Index)LANES)                                                                   \
      tile(4, i, __VA_ARGS__);                                                                     \
    else if (left > 2 * (Index)LANES)                                                              \
      tile(3, i, __VA_ARGS__);                                                                     \
    else if (left > LANES)                                                                         \
      tile(2, i, __VA_ARGS__);                                                                     \
    else                                                                                           \
      tile(1, i, __VA_ARGS__);                                                                     \
  }

/* w <- 2 a v */
INLINE void image_tile(Index vecs, Index i, Mat a, const double *v, double *w) {
  Vec even[SMALL_VECS], odd[SMALL_VECS];
  UNROLL for (Index t = 0; t < vecs; t++) {
    odd[t] = vec_set(0);
    even[t] = vec_load(&AT(a, i + t * LANES, 0)) * vec_set(a.cols % 2 ? v[0] : 0);
  }
  for (Index k = a.cols % 2; k < a.cols; k += 2) {
    UNROLL for (Index t = 0; t < vecs; t++) {
      even[t] = vec_fma(vec_load(&AT(a, i + t * LANES, k)), vec_set(v[k]), even[t]);
      odd[t] = vec_fma(vec_load(&AT(a, i + t * LANES, k + 1)), vec_set(v[k + 1]), odd[t]);
    }
  }
  UNROLL for (Index t = 0; t < vecs; t++)
      vec_store(w + i + t * LANES, vec_set(2) * (even[t] + odd[t]));
}

/* a <- a - w v', and the same with v w' if `both` */
INLINE void update_tile(Index vecs, Index i, bool both, Mat a, const double *v, const double *w) {
  Vec own_v[SMALL_VECS], own_w[SMALL_VECS];
  UNROLL for (Index t = 0; t < vecs; t++) {
    own_v[t] = both ? -vec_load(v + i + t * LANES) : vec_set(0);
    own_w[t] = -vec_load(w + i + t * LANES);
  }
  for (Index k = 0; k < a.cols; k++) {
    const Vec v_k = vec_set(v[k]), w_k = vec_set(both ? w[k] : 0);
    UNROLL for (Index t = 0; t < vecs; t++) {
      double *out = &AT(a, i + t * LANES, k);
      const Vec once = vec_fma(own_w[t], v_k, vec_load(out));
      vec_store(out, both ? vec_fma(own_v[t], w_k, once) : once);
    }
  }
}

KERNEL void reflect(Mat a, bool both_sides, const double *v, double *spare) {
  FOR_SMALL_TILES(a.rows, image_tile, a, v, spare)
  if (both_sides) {
    const Index rows = round_up(a.rows, LANES);
    combine(rows, -dot(rows, v, spare), v, 1, spare);
    FOR_SMALL_TILES(a.rows, update_tile, true, a, v, spare)
  } else {
    FOR_SMALL_TILES(a.rows, update_tile, false, a, v, spare)
  }
}

INLINE void chain_tile(Index vecs, Index i, Mat a, const double *cosines, const double *sines) {
  Vec carried[SMALL_VECS];
  UNROLL for (Index t = 0; t < vecs; t++) carried[t] = vec_load(&AT(a, i + t * LANES, 0));
  for (Index k = 0; k + 1 < a.cols; k++) {
    const Vec c = vec_set(cosines[k]), s = vec_set(sines[k]);
    UNROLL for (Index t = 0; t < vecs; t++) {
      const Vec next = vec_load(&AT(a, i + t * LANES, k + 1));
      vec_store(&AT(a, i + t * LANES, k), vec_fma(c, carried[t], s * next));
      carried[t] = vec_fma(-s, carried[t], c * next);
    }
  }
  UNROLL for (Index t = 0; t < vecs; t++) vec_store(&AT(a, i + t * LANES, a.cols - 1), carried[t]);
}

KERNEL void rotate_chain(Mat a, const double *cosines, const double *sines) {
  FOR_SMALL_TILES(a.rows, chain_tile, a, cosines, sines)
}
