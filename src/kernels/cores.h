/* How many threads a call may use. */
#ifndef DIRMAG_KERNELS_CORES_H
#define DIRMAG_KERNELS_CORES_H

#include <stdbool.h>

enum { MOST_THREADS = 256 };

/* What the system and the environment allow this process. */
typedef struct {
  int cores;     /* after its affinity and its control groups' quotas */
  int suggested; /* OMP_NUM_THREADS, which limits only the default */
  int limit;     /* OMP_THREAD_LIMIT, which also limits a request */
  bool checking; /* under R CMD check */
  bool forked;
} Allowance;

/* Notes the loading process and its quota, which is too slow to read for every call. */
void cores_note_process(void);

Allowance cores_allowance(void);

/* The most threads for a call that asks for `requested`; 0 asks for the default. */
int cores_threads(Allowance allowance, int requested);

/* The cores' worth of time that this process's control groups allow, rounded up, or INT_MAX. The
 * system's files are looked for under `root`, which is "" except in tests. */
int cores_in_quota(const char *root);

#endif
