/* Written by tools/generate.R. */
#ifndef DIRMAG_BRIDGE_ROUTINES_H
#define DIRMAG_BRIDGE_ROUTINES_H

#include <Rinternals.h>

SEXP dirmag_decompose(SEXP matrix, SEXP settings);
SEXP dirmag_kernel_sets(void);
SEXP dirmag_multiply(SEXP problem, SEXP settings);

#endif
