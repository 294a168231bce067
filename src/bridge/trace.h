/* The trace recorder, from R's settings and back to R. */
#ifndef DIRMAG_BRIDGE_TRACE_H
#define DIRMAG_BRIDGE_TRACE_H

#include "bridge/bridge.h"
#include "solvers/trace.h"

/* Reads `trace_every`, `trace_capacity` and `truth` from settings; each may be absent. */
Trace *trace_from_r(Context *ctx, SEXP settings);

/* An unprotected list, which dmd_trace() turns into a data frame. */
SEXP trace_to_r(const Trace *trace);

#endif
