/* The last step of shift-and-invert: from the inverse's vectors to the components of
 * A x = theta M x, measured on A itself. */
#ifndef DIRMAG_SOLVERS_PENCIL_H
#define DIRMAG_SOLVERS_PENCIL_H

#include "operators/operator.h"

typedef struct {
  const Operator *a, *absolute; /* A, and its entries' absolute values */
  const Operator *inverse;      /* of A - shift M */
  const Operator *root, *solve; /* G and its inverse, where M = G G'; NULL if M is the identity */
} Pencil;

/* What is measured of each component. */
enum {
  PAIR_VALUE,
  PAIR_RESIDUAL, /* in the norm of M's inverse, which bounds the value's error */
  PAIR_TERMS,    /* the same norm of |A| |x|: rounding leaves residuals of eps times this */
  PAIR_SUM,      /* |x|' |A| |x|: rounding the entries can move the value by eps times this */
  PAIR_SPREAD,   /* the norm of that sum's terms: it typically moves it by eps times this */
  PAIR_FIELDS
};

/* x holds the inverse's vectors G'x, nearest the shift first, and is replaced by M-orthonormal x.
 * Returns a row of measurements for each. */
Mat pencil_refine(Context *ctx, const Pencil *pencil, Mat x);

#endif
