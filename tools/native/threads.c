/* The promises of kernels/threads.h. The linker sends pthread_create() here, so that a helper can
 * be refused or held back. */
#include "check.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <time.h>

enum { MOST_PARTS = 200 };

typedef struct {
  void *(*run)(void *);
  void *argument;
} Start;

static int starts_left = -1; /* negative for no limit */
static atomic_bool held_back;
static atomic_int running;

static void nap(long microseconds) { nanosleep(&(struct timespec){0, 1000 * microseconds}, NULL); }

static void *run_helper(void *data) {
  const Start start = *(Start *)data;
  while (held_back) nap(100);
  start.run(start.argument);
  running--;
  return NULL;
}

typedef int Create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
Create __real_pthread_create, __wrap_pthread_create;

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument) {
  static Start starts[MOST_PARTS];
  static int count;
  if (starts_left == 0) return EAGAIN;
  if (starts_left > 0) starts_left--;
  Start *start = &starts[count++ % MOST_PARTS];
  *start = (Start){run, argument};
  running++;
  return __real_pthread_create(thread, attributes, run_helper, start);
}

static void count_visit(const void *job, int part, int parts) {
  int *const *visits = job;
  (*visits)[part] += parts;
}

/* Jobs of every size, with pauses in which the helpers fall asleep. */
static void expect_each_part_once(const Context *ctx, int jobs) {
  int visits[MOST_PARTS], *job = visits;
  for (int k = 0; k < jobs; k++) {
    const int parts = 1 + k * 7 % MOST_PARTS;
    memset(visits, 0, sizeof visits);
    threads_run(ctx, parts, count_visit, &job);
    bool once = true;
    for (int part = 0; part < MOST_PARTS; part++)
      once &= visits[part] == (part < parts ? parts : 0);
    expect(once, "each part runs once");
    if (k % 100 == 99) nap(2000);
  }
}

/* Breaks the rule that no part waits for another, to show that all of them run at once. */
static void meet(const void *job, int part, int parts) {
  atomic_int *const *counts = job, *arrived = *counts, *met = arrived + 1;
  const double deadline = clock_seconds() + 30;
  for (++*arrived; *arrived < parts && clock_seconds() < deadline;) nap(100);
  if (part > 0) nap(3000); /* the caller falls asleep meanwhile */
  *met += *arrived == parts;
}

static void expect_all_at_once(const Context *ctx, int threads) {
  atomic_int counts[2] = {0, 0}, *job = counts;
  threads_run(ctx, threads, meet, &job);
  expect(counts[1] == threads, "every thread takes a part");
}

static void close_and_count(Context *ctx) {
  context_close(ctx);
  expect(running == 0, "the helpers are joined");
}

void check_threads(void) {
  static const int THREADS[] = {1, 2, 3, 8, 64};
  for (int k = 0; k < 5; k++) {
    Context ctx = context_open(&kernels_portable, THREADS[k]);
    expect_all_at_once(&ctx, THREADS[k]);
    expect_each_part_once(&ctx, 2000);
    expect_all_at_once(&ctx, THREADS[k]);
    close_and_count(&ctx);
  }

  for (int allowed = 0; allowed < 3; allowed++) {
    starts_left = allowed;
    Context ctx = context_open(&kernels_portable, 8);
    expect_each_part_once(&ctx, 200);
    expect(running == allowed, "a job goes on with the helpers that could start");
    close_and_count(&ctx);
  }
  starts_left = -1;

  held_back = true;
  Context ctx = context_open(&kernels_portable, 8);
  expect_each_part_once(&ctx, 200); /* would never end if it waited for them */
  held_back = false;
  close_and_count(&ctx);
}
