/* Matrix products on the package's kernels and threads. The result may not overlap a factor, and
 * with beta = 0 it is not read. */
#ifndef DIRMAG_LINALG_PRODUCTS_H
#define DIRMAG_LINALG_PRODUCTS_H

#include "core/context.h"

/* c <- alpha a b + beta c */
void mat_multiply(Context *ctx, double alpha, Mat a, Mat b, double beta, Mat c);

/* c <- a' b */
void mat_crossprod(Context *ctx, Mat a, Mat b, Mat c);

/* c <- alpha a b' + beta c */
void mat_tcrossprod(Context *ctx, double alpha, Mat a, Mat b, double beta, Mat c);

/* The first q.cols columns of a become a q, in place. q has a.cols rows. */
void mat_rotate(Context *ctx, Mat a, Mat q);

#endif
