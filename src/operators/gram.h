/* The Gram matrix A'A of an operator that can be read, formed in one pass. */
#ifndef DIRMAG_OPERATORS_GRAM_H
#define DIRMAG_OPERATORS_GRAM_H

#include "operators/operator.h"

/* Adds A'A to the upper triangle of `sum`, and spoils the lower one. */
void gram_add(Context *ctx, const Operator *a, Mat sum);

/* The work of forming A'A; infinite if it cannot be read, or would take over a third of A's room.
 */
double gram_work(const Operator *a);

/* A'A as a working copy, or NULL if there is no room for it. */
Operator *operator_formed_gram(Context *ctx, const Operator *a);

#endif
