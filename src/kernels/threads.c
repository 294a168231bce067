#include "kernels/threads.h"

#include <unistd.h>
#ifdef _OPENMP
#include <omp.h>
#endif

static long loading_process;

void threads_note_process(void) { loading_process = (long)getpid(); }

int threads_allowed(int requested) {
  /* A forked child inherits OpenMP's record of its pool but not the threads, and would hang. */
  if ((long)getpid() != loading_process) return 1;
#ifdef _OPENMP
  const int by_default = omp_get_max_threads() > 1 ? 2 : 1;
  const int wanted = requested > 0 ? requested : by_default;
  const int limit = (int)min_index(omp_get_thread_limit(), max_index(2, omp_get_num_procs()));
  return wanted < limit ? wanted : limit;
#else
  (void)requested;
  return 1;
#endif
}

int threads_for(const Context *ctx, double work) {
  const double useful = work / ctx->thread_work;
  if (useful >= ctx->threads) return ctx->threads;
  return useful >= 1 ? (int)useful : 1;
}

void threads_run(int parts, Task *task, const void *job) {
  if (parts == 1) {
    task(job, 0, 1);
    return;
  }
#ifdef _OPENMP
#pragma omp parallel for num_threads(parts) schedule(static, 1)
#endif
  for (int part = 0; part < parts; part++) task(job, part, parts);
}
