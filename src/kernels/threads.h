/* The whole thread policy. */
#ifndef DIRMAG_KERNELS_THREADS_H
#define DIRMAG_KERNELS_THREADS_H

#include "core/context.h"

/* Remembers which process loaded the package, to tell it from a forked child. */
void threads_note_process(void);

/* The most threads that a call may use; 0 asks for the default. */
int threads_allowed(int requested);

/* Some tens of microseconds. Less does not repay moving the data between the cores' caches. */
enum { DEFAULT_THREAD_WORK = 1000000 };

/* How many threads are worth starting for `work` vectorized multiply-adds. */
int threads_for(const Context *ctx, double work);

/* Runs task(job, part, parts) for each part, in parallel. A task calls kernels only: no R, no BLAS,
 * no allocation. Results depend on `parts`, never on the scheduling. */
typedef void Task(const void *job, int part, int parts);
void threads_run(int parts, Task *task, const void *job);

typedef struct {
  Index first, count;
} Range;

/* One part's share of n items, cut at multiples of 8. */
static inline Range share_of(Index n, int part, int parts) {
  const Index size = round_up((n + parts - 1) / parts, 8);
  const Index first = min_index(n, size * part);
  return (Range){first, min_index(size, n - first)};
}

#endif
