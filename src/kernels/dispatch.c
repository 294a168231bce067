/* Choosing a kernel set at run time. */
#include "kernels/kernels.h"

#include <string.h>

#ifdef DIRMAG_X86
#include <cpuid.h>

/* How many of AVX2 (with FMA) and AVX-512 both the processor and the system support. */
static int detect_level(void) {
  enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xE6 };
  unsigned a = 0, b = 0, c = 0, d = 0, saved = 0;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA)) return 0;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if ((saved & SAVES_YMM) != SAVES_YMM) return 0;
  if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2)) return 0;
  return (saved & SAVES_ZMM) == SAVES_ZMM && (b & bit_AVX512F) ? 2 : 1;
}

static const Kernels *const SETS[] = {&kernels_portable, &kernels_avx2, &kernels_avx512};
#elif defined(DIRMAG_NEON)
static int detect_level(void) { return 1; }
static const Kernels *const SETS[] = {&kernels_portable, &kernels_neon};
#else
static int detect_level(void) { return 0; }
static const Kernels *const SETS[] = {&kernels_portable};
#endif

const Kernels *kernels_available(int position) {
  static int level = -1; /* remembered, since cpuid is slow in a virtual machine */
  if (level < 0) level = detect_level();
  return position <= level ? SETS[level - position] : NULL;
}

const Kernels *kernels_named(const char *name) {
  for (int k = 0; kernels_available(k); k++)
    if (strcmp(kernels_available(k)->name, name) == 0) return kernels_available(k);
  return NULL;
}
