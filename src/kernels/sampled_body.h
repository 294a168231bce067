/* The kernels of kernels/sampled.h, over the primitives of kernels/simd.h. */
#include "kernels/sampled.h"

static const SampledKernels sampled_kernels = {.lanes = LANES};
