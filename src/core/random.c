#include "core/random.h"

#include <math.h>

/* SplitMix64 (Steele, Lea and Flood, 2014). */
static uint64_t next_bits(Random *random) {
  uint64_t z = random->state += UINT64_C(0x9E3779B97F4A7C15);
  z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
  z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
  return z ^ (z >> 31);
}

Random random_seeded(int64_t seed) {
  Random random = {(uint64_t)seed};
  random.state = next_bits(&random);
  return random;
}

double random_uniform(Random *random) {
  return ((double)(int64_t)(next_bits(random) >> 12) + 0.5) * 0x1p-52;
}

/* Marsaglia's polar method. */
void random_fill_gaussian(Random *random, Mat a) {
  for (Index j = 0; j < a.cols; j++) {
    for (Index i = 0; i < a.rows;) {
      const double u = 2 * random_uniform(random) - 1, v = 2 * random_uniform(random) - 1;
      const double radius2 = u * u + v * v;
      if (radius2 >= 1) continue;
      const double factor = sqrt(-2 * log(radius2) / radius2);
      AT(a, i++, j) = u * factor;
      if (i < a.rows) AT(a, i++, j) = v * factor;
    }
  }
}

void random_fill_uniform(Random *random, Mat a) {
  for (Index j = 0; j < a.cols; j++)
    for (Index i = 0; i < a.rows; i++) AT(a, i, j) = 2 * random_uniform(random) - 1;
}
