/* The span of a block and of all its gradients since the last restart: block Lanczos for a
 * symmetric A, block Golub-Kahan for an oblong one, which must be tall. With V the columns
 * multiplied so far and N the block that waits,
 *
 *   symmetric   A V = V H + N C E'
 *   oblong      A V = U H,   A' U = V H' + N C E'
 *
 * where E picks the last block of columns. So a component's residual is C times its last few
 * coordinates, and costs no product. Both bases are kept orthonormal to rounding. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_KRYLOV_H
#define DIRMAG_SOLVERS_SPECTRUM_KRYLOV_H

#include "solvers/spectrum/ritz.h"

typedef struct {
  const Operator *a;
  Mat u, v;       /* columns: `locked` finished directions, then `size`, then `block` in v */
  Mat h;          /* upper triangle */
  Mat coupling;   /* C: block x last */
  Index locked;   /* only ever projected out */
  Index size;     /* at most `capacity` */
  Index capacity; /* locked + capacity + block is at most A's columns */
  Index block;
  Index last; /* the width of the last block multiplied; 0 after a restart */
  Mat spare;
} Krylov;

/* Makes room for `locked` finished directions, `capacity` columns and a block, keeping what is
 * there. The first call takes a Krylov that is zero but for `a`. */
void krylov_reserve(Context *ctx, Krylov *k, Index locked, Index capacity, Index block);

static inline Mat krylov_right(const Krylov *k, Index count) {
  return mat_columns(k->v, k->locked, count);
}

static inline Mat krylov_left(const Krylov *k, Index count) {
  return mat_columns(k->u, k->locked, count);
}

/* Starts anew from whatever is in krylov_right(k, block). */
void krylov_start(Context *ctx, Krylov *k, Index block);

/* One product with the block (and one with A' if oblong). Needs size + block <= capacity. */
void krylov_step(Context *ctx, Krylov *k);

/* Turns the space of an oblong A into that of A'A, which has the same V. The caller sets k->a. */
void krylov_square(Context *ctx, Krylov *k);

/* Adds random directions to the block that waits. */
void krylov_widen(Context *ctx, Krylov *k, Index block);

/* The components after a step, values descending. Without `coordinates` they cannot be formed. */
Ritz krylov_ritz(Context *ctx, const Krylov *k, bool coordinates);

/* Shrinks the space to the first `keep` components (thick restart; Wu and Simon, 2000).
 * `values` are H's own, in the order of ritz->column. */
void krylov_restart(Context *ctx, Krylov *k, const Ritz *ritz, const double *values, Index keep);

#endif
