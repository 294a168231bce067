/* Compares the fastest kernel set with the portable one, without R, so that it can run under an
 * emulator. `make neon` builds it. */
#include "kernels/sampled.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { ROOM = 4096, WIDTH = 8 };

static double a[ROOM], b[ROOM], c[ROOM];
static int rows[ROOM], starts[ROOM];
static Index long_starts[ROOM];

/* Adds every kernel's result on problems of size n to `out`. */
static void run_all(const Kernels *k, Index n, double *out) {
  memcpy(out, c, sizeof c);
  out[ROOM - 1] = k->dot(n, a, b);
  k->combine(n, 0.5, a, -2, out);
  k->rotate(n, 0.6, 0.8, out, out + n);
  for (Index w = 1; w <= 9; w++) {
    k->multiply(0.5, mat_view(a, n, 7), mat_view(b, 7, w), 0.25, mat_view(out, n, w));
    k->crossprod(mat_view(a, n, 7), mat_view(b, n, w), mat_view(out, 7, w));
    const Panel panel = {{a, a + n, a + 2 * n, a + 3 * n}, 0, {PANEL, n}, 0};
    k->symmetric_panel(&panel, mat_view(b, n + PANEL, w), mat_view(out, n + PANEL, w));
  }

  Index stored = 0;
  for (Index j = 0; j <= n; j++) {
    long_starts[j] = starts[j] = (int)stored;
    for (Index i = j; i < n; i += 5) rows[stored++] = (int)i;
  }
  for (Index bands = 0; bands < 3; bands++) {
    const Compressed sparse = {starts, rows, a, true, bands};
    for (int form = SPARSE_PLAIN; form <= SPARSE_TRIANGLE; form++)
      for (Index w = 1; w <= WIDTH; w = w == 1 ? 4 : 2 * w)
        k->sparse(&sparse, (SparseForm)form, (Range){0, n}, w, 0.5, b, out);
  }

  const Sample sample = {long_starts, rows, {0, n}, WIDTH};
  k->sampled->gather(&sample, a, b, out + ROOM / 2);
  k->sampled->spread(&sample, a, b, out);
  k->sampled->normal(&sample, a, b, c, out);
  k->sampled->sweep(&(Stack){mat_view(a, n, 7), b, c, out + ROOM - 9}, b, out);
  k->sampled->add_product(n, a, b, out);
}

int main(void) {
  static double expected[ROOM], found[ROOM];
  Random random = random_seeded(1);
  random_fill_uniform(&random, mat_view(a, ROOM, 1));
  random_fill_uniform(&random, mat_view(b, ROOM, 1));
  random_fill_uniform(&random, mat_view(c, ROOM, 1));
  const Kernels *fastest = kernels_available(0);
  int failures = fastest == &kernels_portable;
  for (Index n = 1; n <= 130; n++) {
    run_all(&kernels_portable, n, expected);
    run_all(fastest, n, found);
    for (Index i = 0; i < ROOM; i++) failures += !(fabs(found[i] - expected[i]) < 1e-11);
  }
  printf("%s: %d differences from the portable kernels\n", fastest->name, failures);
  return failures > 0;
}
