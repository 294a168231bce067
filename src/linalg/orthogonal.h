/* Orthonormal bases. */
#ifndef DIRMAG_LINALG_ORTHOGONAL_H
#define DIRMAG_LINALG_ORTHOGONAL_H

#include "core/context.h"

/* w <- (I - basis basis') w, by one pass of block Gram-Schmidt. */
void project_out(Context *ctx, Mat basis, Mat w);

/* A QR factorization in place: w <- Q, and r (w.cols square, upper triangular; skipped if its data
 * is NULL) <- R. A dependent column gives a random direction and a zero on R's diagonal, so Q is
 * always orthonormal. Needs w.cols <= w.rows. */
void orthonormalize(Context *ctx, Mat w, Mat r);

/* The same for the last `count` columns of v, when those before them are orthonormal already.
 * r (v.cols x count; skipped if its data is NULL) takes the old columns' coordinates in the new v.
 * `recent` says how many of the last orthonormal columns hold nearly all of the overlap, which
 * saves a pass over the others; 0 if unknown. */
void extend_basis(Context *ctx, Mat v, Index count, Index recent, Mat r);

#endif
