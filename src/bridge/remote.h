#ifndef DIRMAG_BRIDGE_REMOTE_H
#define DIRMAG_BRIDGE_REMOTE_H

#include "bridge/bridge.h"
#include "operators/measurements.h"

/* Observations that are shared among workers. The problem's R function `exchange` takes a request
 * to all of them, and returns the sum of their answers. */
Measurements *measurements_remote(Context *ctx, SEXP problem);

#endif
