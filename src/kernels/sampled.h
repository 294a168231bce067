/* Kernels for observed entries and measurements. */
#ifndef DIRMAG_KERNELS_SAMPLED_H
#define DIRMAG_KERNELS_SAMPLED_H

#include "kernels/kernels.h"

typedef struct SampledKernels {
  Index lanes; /* doubles in a vector */
} SampledKernels;

#endif
