#define _DEFAULT_SOURCE /* NOLINT: the C library's switch for madvise and clock_gettime */
#include "core/context.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };
static const double POLL_SECONDS = 0.05;

struct Allocation {
  Allocation *older;
  size_t bytes;
};

static char *align_up(char *address, size_t unit) {
  return address + (unit - (uintptr_t)address % unit) % unit;
}

/* Faulting in a large workspace 4 kB at a time can cost more than the arithmetic done in it. */
static void prefer_huge_pages(char *start, size_t bytes) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
  if (bytes < 2 * (size_t)HUGE_PAGE) return;
  char *first = align_up(start, HUGE_PAGE);
  (void)madvise(first, (bytes - (size_t)(first - start)) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#else
  (void)start;
  (void)bytes;
#endif
}

static void *push(Context *ctx, Allocation **stack, Index count, size_t size) {
  if (count < 0 || (double)count * (double)size >= (double)(SIZE_MAX / 2)) return NULL;
  const size_t bytes = (size_t)count * size;
  Allocation *block = malloc(sizeof(Allocation) + CACHE_LINE + bytes);
  if (!block) return NULL;
  *block = (Allocation){*stack, bytes};
  *stack = block;
  ctx->bytes += bytes;
  if (ctx->bytes > ctx->peak_bytes) ctx->peak_bytes = ctx->bytes;
  char *start = align_up((char *)(block + 1), CACHE_LINE);
  prefer_huge_pages(start, bytes);
  return start;
}

static void pop_until(Context *ctx, Allocation **stack, const Allocation *mark) {
  while (*stack != mark) {
    Allocation *block = *stack;
    *stack = block->older;
    ctx->bytes -= block->bytes;
    free(block);
  }
}

void *ctx_alloc(Context *ctx, Index count, size_t size) {
  void *start = push(ctx, &ctx->newest, count, size);
  if (!start)
    ctx_fail(ctx, "size", "Cannot allocate %.3g GB of workspace. Ask for a lower rank or width.",
             (double)count * (double)size / 1e9);
  return start;
}

void ctx_release(Context *ctx, const Allocation *mark) { pop_until(ctx, &ctx->newest, mark); }

void *ctx_alloc_copy(Context *ctx, Index count, size_t size) {
  if ((double)ctx->bytes + (double)count * (double)size > ctx->most_bytes) return NULL;
  return push(ctx, &ctx->copies, count, size);
}

void ctx_close(Context *ctx) {
  pop_until(ctx, &ctx->newest, NULL);
  pop_until(ctx, &ctx->copies, NULL);
}

double *ctx_doubles(Context *ctx, Index count) { return ctx_alloc(ctx, count, sizeof(double)); }

/* Columns start on cache lines, an odd number apart, so that they do not share cache sets. */
Mat mat_new(Context *ctx, Index rows, Index cols) {
  const Index stride = round_up(rows, 8) | 8;
  return (Mat){ctx_alloc(ctx, cols, (size_t)stride * sizeof(double)), rows, cols, stride};
}

Mat mat_zeros(Context *ctx, Index rows, Index cols) {
  const Mat a = mat_new(ctx, rows, cols);
  memset(a.data, 0, (size_t)(a.stride * cols) * sizeof(double));
  return a;
}

void ctx_fail(const Context *ctx, const char *kind, const char *format, ...) {
  char message[1024];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  ctx->host.fail(kind, message);
  __builtin_unreachable();
}

void ctx_poll(Context *ctx, Index iteration, double residual) {
  const double now = clock_seconds();
  if (now - ctx->polled < POLL_SECONDS) return;
  ctx->polled = now;
  ctx->host.poll(ctx->host.state, iteration, residual);
}

double clock_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
