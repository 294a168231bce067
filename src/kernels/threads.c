#define _GNU_SOURCE /* NOLINT: the C library's switch for signal masks and affinity */
#include "kernels/threads.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { STACK_BYTES = 1 << 20 };

/* How long a thread looks for work, or for the end of it, before it sleeps. */
static const double HELPER_SPIN_SECONDS = 1e-3, CALLER_SPIN_SECONDS = 500e-6;

/* A thread's place in the team; the caller's is the first. Each is dealt a run of the parts, the
 * same from one job to the next, so that it finds their data in its cache. */
typedef struct {
  _Atomic uint64_t parts; /* those not yet taken: from the low half up to the high half */
  atomic_bool asleep;
  pthread_cond_t wake;
  pthread_t thread;
  Team *team;
  char apart[128]; /* keeps the seats on different cache lines */
} Seat;

struct Team {
  /* The job is read only by a thread that holds one of its parts. */
  Task *task;
  const void *job;
  int parts;
  atomic_int unfinished, dealt; /* parts, and the seats that were given some */
  _Atomic int64_t helped;       /* nanoseconds that helpers have spent on the job */
  atomic_bool closing;
  pthread_mutex_t lock; /* held to fall asleep and to wake a sleeper */
  int size, started;    /* both count the caller */
  bool insistent;
  long process;
  Seat seats[];
};

/* On a busy machine a helper can lose its core in the middle of a part, or before it is joined, and
 * the caller then waits for milliseconds. So the time that helpers save is set against the time
 * that they cost. When they fall into debt, the caller works alone for many times that long. The
 * account outlasts the call, since a short call cannot repay even one such wait. It decides who
 * does the parts and never what they are, and only the host's thread uses it. */
static struct { double balance, alone_until; } account;

static void enter_saving(double seconds) {
  static const double MOST_CREDIT = 10e-3, MOST_DEBT = 1e-3, REST_PER_DEBT = 20, LONGEST_REST = 1;
  account.balance = fmin(account.balance + seconds, MOST_CREDIT);
  if (account.balance > -MOST_DEBT) return;
  account.alone_until = clock_seconds() + fmin(-REST_PER_DEBT * account.balance, LONGEST_REST);
  account.balance = 0;
}

static void relax(void) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ volatile("yield");
#endif
}

static bool any_left(uint64_t parts) { return (uint32_t)parts < parts >> 32; }

/* Its owner takes a seat's parts from the front, and others from the back. -1 if none is left. */
static int take_part(Seat *seat, bool own) {
  uint64_t left = seat->parts;
  while (any_left(left)) {
    const uint64_t rest = own ? left + 1 : left - ((uint64_t)1 << 32);
    if (atomic_compare_exchange_weak(&seat->parts, &left, rest))
      return (int)(own ? (uint32_t)left : rest >> 32);
  }
  return -1;
}

typedef bool Condition(const Seat *seat);
static bool is_wanted(const Seat *seat) { return any_left(seat->parts) || seat->team->closing; }
static bool is_finished(const Seat *seat) { return seat->team->unfinished == 0; }

/* A helper that is only looking for work gives way to anything else that wants its core. */
static bool spin_until(Condition *ready, const Seat *seat, double seconds, bool give_way) {
  const double deadline = clock_seconds() + seconds;
  do {
    for (int turn = 0; turn < 64; turn++) {
      if (ready(seat)) return true;
      relax();
    }
    if (give_way) sched_yield();
  } while (clock_seconds() < deadline);
  return false;
}

/* The sleeper sets `asleep` and then tests its condition; the waker makes the condition true and
 * then tests `asleep`. One of them sees what the other wrote. */
static void sleep_until(Condition *ready, Seat *seat) {
  pthread_mutex_lock(&seat->team->lock);
  seat->asleep = true;
  while (!ready(seat)) pthread_cond_wait(&seat->wake, &seat->team->lock);
  seat->asleep = false;
  pthread_mutex_unlock(&seat->team->lock);
}

static void wake(Seat *seat) {
  if (!seat->asleep) return;
  pthread_mutex_lock(&seat->team->lock);
  pthread_mutex_unlock(&seat->team->lock);
  pthread_cond_signal(&seat->wake);
}

/* Does a seat's own parts, and then any that the others have not begun. Returns how many. */
static int work(Team *team, int self) {
  const int dealt = team->dealt;
  int done = 0;
  for (int k = 0; k < dealt; k++) {
    const int owner = (self + k) % dealt;
    for (int part; (part = take_part(&team->seats[owner], owner == self)) >= 0; done++) {
      const double start = self > 0 ? clock_seconds() : 0;
      team->task(team->job, part, team->parts);
      if (self > 0) team->helped += (int64_t)(1e9 * (clock_seconds() - start));
      if (--team->unfinished == 0) wake(&team->seats[0]);
    }
  }
  return done;
}

static void *help(void *own_seat) {
  Seat *seat = own_seat;
  Team *team = seat->team;
  while (true) {
    if (!spin_until(is_wanted, seat, HELPER_SPIN_SECONDS, true)) sleep_until(is_wanted, seat);
    if (team->closing) return NULL;
    work(team, (int)(seat - team->seats));
  }
}

/* Linux may queue a new thread behind its parent although another core is idle, above all in a
 * virtual machine, and takes longer than a short fit to move it. So a helper may run on any core
 * that the caller may use, but for the one that the caller is on. */
static void keep_off_own_core(pthread_t helper) {
#if defined(__linux__) && !defined(__ANDROID__)
  cpu_set_t cores;
  const int own = sched_getcpu();
  if (own < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0) return;
  CPU_CLR((size_t)own, &cores);
  if (CPU_COUNT(&cores) > 0) (void)pthread_setaffinity_np(helper, sizeof cores, &cores);
#else
  (void)helper;
#endif
}

/* A helper inherits a mask that blocks every signal, so R's handlers run on R's thread alone. */
static bool start_helper(Seat *seat) {
  pthread_attr_t attributes;
  if (pthread_attr_init(&attributes) != 0) return false;
  (void)pthread_attr_setstacksize(&attributes, STACK_BYTES);
#ifndef _WIN32
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
#endif
  const bool started = pthread_create(&seat->thread, &attributes, help, seat) == 0;
#ifndef _WIN32
  pthread_sigmask(SIG_SETMASK, &before, NULL);
#endif
  pthread_attr_destroy(&attributes);
  if (started) keep_off_own_core(seat->thread);
  return started;
}

/* Starts helpers until `wanted` threads run or the system refuses, and returns how many to use. */
static int recruit(Team *team, int wanted) {
  while (team->started < min_index(wanted, team->size)) {
    Seat *seat = &team->seats[team->started];
    seat->team = team;
    if (pthread_cond_init(&seat->wake, NULL) != 0) {
      team->size = team->started;
    } else if (start_helper(seat)) {
      team->started++;
    } else {
      pthread_cond_destroy(&seat->wake);
      team->size = team->started;
    }
  }
  return (int)min_index(wanted, team->started);
}

Team *threads_open(int size, bool insistent) {
  Team *team = size > 1 ? calloc(1, sizeof(Team) + (size_t)size * sizeof(Seat)) : NULL;
  if (!team) return NULL;
  team->size = size;
  team->started = 1;
  team->insistent = insistent;
  team->process = (long)getpid();
  team->seats[0].team = team;
  if (pthread_mutex_init(&team->lock, NULL) == 0) {
    if (pthread_cond_init(&team->seats[0].wake, NULL) == 0) return team;
    pthread_mutex_destroy(&team->lock);
  }
  free(team);
  return NULL;
}

void threads_close(Team *team) {
  /* A child that a callback forked has the record of the helpers, but not the helpers. */
  if (team && team->process == (long)getpid()) {
    const double start = clock_seconds();
    team->closing = true;
    for (int k = 1; k < team->started; k++) wake(&team->seats[k]);
    for (int k = 1; k < team->started; k++) pthread_join(team->seats[k].thread, NULL);
    for (int k = 0; k < team->started; k++) pthread_cond_destroy(&team->seats[k].wake);
    pthread_mutex_destroy(&team->lock);
    if (team->started > 1 && !team->insistent) enter_saving(start - clock_seconds());
  }
  free(team);
}

int threads_for(const Context *ctx, double work) {
  const double useful = work / ctx->thread_work;
  if (useful >= ctx->threads) return ctx->threads;
  return useful >= 1 ? (int)useful : 1;
}

int threads_for_sums(const Context *ctx, double work, double data, double sum) {
  const int parts = threads_for(ctx, work);
  if (ctx->thread_work < DEFAULT_THREAD_WORK) return parts; /* a test wants them all */
  return (int)fmin(parts, fmax(2, data / fmax(sum, 1)));
}

static void deal(Team *team, int seats, int parts, Task *task, const void *job) {
  team->task = task;
  team->job = job;
  team->parts = parts;
  team->unfinished = parts;
  team->helped = 0;
  team->dealt = seats;
  for (int k = 0; k < seats; k++) {
    const Index first = (Index)parts * k / seats, end = (Index)parts * (k + 1) / seats;
    team->seats[k].parts = (uint64_t)end << 32 | (uint64_t)first;
    wake(&team->seats[k]);
  }
}

void threads_run(const Context *ctx, int parts, Task *task, const void *job) {
  Team *team = parts > 1 ? ctx->team : NULL;
  const double start = team ? clock_seconds() : 0;
  if (!team || (start < account.alone_until && !team->insistent)) {
    for (int part = 0; part < parts; part++) task(job, part, parts);
    return;
  }
  deal(team, recruit(team, parts), parts, task, job);
  const double begun = clock_seconds();
  const int done = work(team, 0);
  const double own = clock_seconds() - begun;
  if (!spin_until(is_finished, team->seats, CALLER_SPIN_SECONDS, false))
    sleep_until(is_finished, team->seats);

  /* The time that the helpers' parts would have taken the caller, by its own pace or by theirs. A
   * thread that lost its core overstates it, so the lesser counts. */
  const double spared = fmin(own * (parts - done) / fmax(done, 1), 1e-9 * (double)team->helped);
  if (!team->insistent) enter_saving(own + spared - (clock_seconds() - start));
}
