/* The package's own random numbers, so that a fit repeats and leaves R's generator alone. */
#ifndef DIRMAG_CORE_RANDOM_H
#define DIRMAG_CORE_RANDOM_H

#include "core/mat.h"

#include <stdint.h>

typedef struct {
  uint64_t state;
} Random;

Random random_seeded(int64_t seed);
double random_uniform(Random *random); /* in (0, 1) */
void random_fill_gaussian(Random *random, Mat a);
void random_fill_uniform(Random *random, Mat a); /* in (-1, 1); several times as quick */

#endif
