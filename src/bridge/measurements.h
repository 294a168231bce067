#ifndef DIRMAG_BRIDGE_MEASUREMENTS_H
#define DIRMAG_BRIDGE_MEASUREMENTS_H

#include "bridge/bridge.h"
#include "operators/entries.h"

/* The measurements that a completion or sensing problem describes, once R's prepare_measured() has
 * checked it. Nothing is rescaled. */
Measurements *measurements_from_r(Context *ctx, SEXP problem);

/* The `pattern` of a prepared completion problem. */
Entries entries_from_r(SEXP problem);

#endif
