/* What the entry points share: running a body in a context, and moving values across. */
#ifndef DIRMAG_BRIDGE_BRIDGE_H
#define DIRMAG_BRIDGE_BRIDGE_H

#include "bridge/routines.h"
#include "operators/operator.h"

/* Runs body in a fresh context, whose memory is freed on return, error or interrupt. Reads
 * `threads`, `kernels`, `seed` and `progress` from settings; each may be absent. */
typedef SEXP Body(Context *ctx, SEXP problem, SEXP settings);
SEXP bridge_run(Body *body, SEXP problem, SEXP settings);

/* Reading a named list. An absent or NULL element gives R_NilValue, the fallback or NULL data. */
SEXP list_get(SEXP list, const char *name);
double list_number(SEXP list, const char *name, double fallback);
Index list_index(SEXP list, const char *name, Index fallback);
bool list_flag(SEXP list, const char *name);
bool list_is(SEXP list, const char *name, const char *text);
Mat list_mat(SEXP list, const char *name);

/* A view, never to be written to, of a double matrix; a vector is one column. */
Mat mat_from_r(SEXP x);

/* Fresh, unprotected R objects. */
SEXP mat_to_r(Mat a);
SEXP doubles_to_r(const double *values, Index count);

/* Building a named list: protect list_new(), then put up to `size` unprotected values in it. */
SEXP list_new(int size);
void list_put(SEXP list, const char *name, SEXP value);

/* The operator that a factorization problem describes. */
Operator *operator_from_r(Context *ctx, SEXP problem);

#endif
