/* Dense matrices, read where they lie. */
#ifndef DIRMAG_OPERATORS_DENSE_H
#define DIRMAG_OPERATORS_DENSE_H

#include "operators/operator.h"

typedef enum {
  STORED_LOWER, /* one triangle of a full array */
  STORED_UPPER,
  STORED_PACKED_LOWER,
  STORED_PACKED_UPPER,
  STORED_DIST /* packed lower, without the diagonal, which is zero */
} Storage;

/* A symmetric matrix, by one triangle. */
typedef struct {
  const double *data;
  Index order;
  Storage storage;
  bool backwards; /* read the columns from last to first */
} Triangle;

Operator *operator_dense(Context *ctx, Mat a);
Operator *operator_triangle(Context *ctx, Triangle a);

/* Gives such an operator its sample, whose product is `image`. */
void triangle_remember(Operator *triangle, Mat sample, Mat image);

/* y <- A x. If `squares` is not NULL it takes the sum of A's squared entries, from the same pass.
 */
void triangle_multiply(Context *ctx, Triangle a, Mat x, Mat y, double *squares);

#endif
