#include "check.h"

#include "kernels/cores.h"

#include <stdio.h>
#include <stdlib.h>

static long checks, failures;

void expect(bool passed, const char *what) {
  checks++;
  if (!passed && ++failures <= 20) printf("FAILED: %s\n", what);
}

static void fail(const char *kind, const char *message) {
  printf("FAILED: %s: %s\n", kind, message);
  exit(EXIT_FAILURE);
}

static void ignore_poll(void *state, Index iteration, double residual) {
  (void)state, (void)iteration, (void)residual;
}

Context context_open(const Kernels *kernels, int threads) {
  return (Context){.kernels = kernels,
                   .threads = threads,
                   .thread_work = 1,
                   .team = threads_open(threads, true),
                   .random = random_seeded(1),
                   .host = {fail, ignore_poll, NULL}};
}

void context_close(Context *ctx) {
  threads_close(ctx->team);
  ctx_close(ctx);
}

/* Windows aligns the stack to 16 bytes only, so each of the four alignments is tried. */
static __attribute__((noinline)) void check_kernels_deeper(const Kernels *kernels, size_t bytes) {
  volatile char *padding = __builtin_alloca(bytes);
  padding[0] = 0;
  check_kernels(kernels);
  padding[0] = 1;
}

/* The arguments name kernel sets that must be available. */
int main(int count, char **arguments) {
  for (int k = 1; k < count; k++) expect(kernels_named(arguments[k]) != NULL, arguments[k]);
  for (int k = 0; kernels_available(k); k++) {
    const Kernels *kernels = kernels_available(k);
    printf("Kernel set %s\n", kernels->name);
    for (size_t bytes = 16; bytes <= 64; bytes += 16) check_kernels_deeper(kernels, bytes);
    static const int THREADS[] = {1, 2, 3, 8, 64};
    for (int t = 0; t < 5; t++) check_solver(kernels, THREADS[t]);
  }
  cores_note_process();
  const Allowance allowance = cores_allowance();
  printf("Cores: %d. Threads by default: %d\n", allowance.cores, cores_threads(allowance, 0));
  expect(allowance.cores >= 1 && !allowance.forked, "the allowance");
  check_threads();
  printf("%ld checks, %ld failed\n", checks, failures);
  return failures > 0;
}
