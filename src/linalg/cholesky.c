/* The Cholesky decomposition of a small matrix. */
#include "linalg/small.h"

#include <math.h>

bool small_cholesky(Mat a) {
  for (Index j = 0; j < a.cols; j++) {
    for (Index i = 0; i <= j; i++) {
      double rest = AT(a, i, j);
      for (Index k = 0; k < i; k++) rest -= AT(a, k, i) * AT(a, k, j);
      if (i == j && !(rest > 0)) return false;
      AT(a, i, j) = i == j ? sqrt(rest) : rest / AT(a, i, i);
    }
  }
  return true;
}
