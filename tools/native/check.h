/* Checks of the C code without R, so that they can run under an emulator or wine.
 * tools/check-native.sh builds them. */
#ifndef DIRMAG_TOOLS_CHECK_H
#define DIRMAG_TOOLS_CHECK_H

#include "kernels/kernels.h"

/* Counts a check, and reports the first few that fail. */
void expect(bool passed, const char *what);

/* A context that shares even the smallest work among `threads`. Close it with context_close(). */
Context context_open(const Kernels *kernels, int threads);
void context_close(Context *ctx);

void check_kernels(const Kernels *kernels);
void check_threads(void);
void check_solver(const Kernels *kernels, int threads);

#endif
