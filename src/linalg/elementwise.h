/* Operations that visit each entry once. Shapes must agree. */
#ifndef DIRMAG_LINALG_ELEMENTWISE_H
#define DIRMAG_LINALG_ELEMENTWISE_H

#include "core/context.h"

void mat_fill(Mat a, double value);
void mat_set_identity(Mat a);
void mat_copy(Mat from, Mat to);
void mat_transpose(Mat from, Mat to);
void mat_symmetrize(Mat a); /* a <- (a + a') / 2 */
Mat mat_clone(Context *ctx, Mat a);
Mat mat_diagonal(Context *ctx, const double *values, Index n);

/* y <- alpha x + beta y. x may be y. With beta = 0, y is not read. */
void mat_combine(const Context *ctx, double alpha, Mat x, double beta, Mat y);
void mat_scale(const Context *ctx, double alpha, Mat a);
void mat_scale_columns(const Context *ctx, const double *factors, Mat a);

double mat_dot(const Context *ctx, Mat a, Mat b); /* trace(a' b) */
double mat_norm(const Context *ctx, Mat a);       /* Frobenius, safe from overflow and underflow */
double mat_max_abs(Mat a);                        /* NaN if any entry is */

/* Whether a sum of squares is clear of overflow, underflow and NaN. */
static inline bool squares_are_safe(double sum) { return sum > 1e-270 && sum < 1e270; }

#endif
