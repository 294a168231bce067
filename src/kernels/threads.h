/* Sharing work among threads that live for one call. The work is cut into parts, and whichever
 * thread is free takes the next one, so the caller never waits for a helper that has not begun. */
#ifndef DIRMAG_KERNELS_THREADS_H
#define DIRMAG_KERNELS_THREADS_H

#include "core/context.h"

/* A team of at most `size` threads, counting the caller. Helpers start when there is work for them.
 * They are left out for a while if they cost more time than they save, unless the team is
 * `insistent`, which is for tests. NULL, which is a team of one, if the system refuses. */
Team *threads_open(int size, bool insistent);

/* Joins the helpers and frees the team. */
void threads_close(Team *team);

/* Some tens of microseconds. Less does not repay moving the data between the cores' caches. */
enum { DEFAULT_THREAD_WORK = 1000000 };

/* How many threads are worth using for `work` vectorized multiply-adds. */
int threads_for(const Context *ctx, double work);

/* The same, when each part adds into a sum of its own, of `sum` doubles, from `data` doubles in
 * all. Beyond two, there are no more parts than leave the sums smaller than the data. Otherwise a
 * large machine would spend its memory, and its time, on clearing and adding them. */
int threads_for_sums(const Context *ctx, double work, double data, double sum);

/* Runs task(job, part, parts) once for each part, in any order and on any thread, so no part may
 * wait for another. A task calls kernels only: no R, no BLAS, no allocation, no threads_run().
 * Results depend on `parts`, never on the scheduling. */
typedef void Task(const void *job, int part, int parts);
void threads_run(const Context *ctx, int parts, Task *task, const void *job);

typedef struct {
  Index first, count;
} Range;

/* One part's share of n items, cut at multiples of 8. It may be empty. */
static inline Range share_of(Index n, int part, int parts) {
  const Index size = round_up((n + parts - 1) / parts, 8);
  const Index first = min_index(n, size * part);
  return (Range){first, min_index(size, n - first)};
}

#endif
