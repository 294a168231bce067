#include "solvers/spectrum/rank.h"

#include "solvers/spectrum/ritz.h"

#include <float.h>
#include <math.h>

/* Over the window, noise keeps at least this share of its size; a decaying spectrum does not. */
static const double FLAT = 0.45;

/* A fall by this factor is a gap even if what follows it decays. */
static const double CLIFF = 100;

static double size_of(const SpectrumRequest *request, double value) {
  return score(request->which, request->squared ? value * value : value);
}

/* At the edge of a random matrix's spectrum the j-th value lies j^(2/3) units inside, whatever the
 * kind of noise. The first gap there exceeds the next ten together about once in a thousand draws,
 * so a wider one ends the signal. A short spectrum gives a shorter window, scaled by the same law.
 */
static bool ends_signal(const SpectrumRequest *request, Leading s, Index rank, double zero) {
  const Index span = NOISE_WINDOW - 1, left = s.order - rank;
  const Index window = min_index(span, left / 4), tail = min_index(span, left - 1);
  if (rank + tail >= s.count) return false;
  const double above = size_of(request, s.values[rank - 1]),
               edge = size_of(request, s.values[rank]);
  if (above <= zero || above - edge <= zero) return false;

  const double far = fabs(size_of(request, s.values[rank + tail]));
  if (tail >= 2 && above > CLIFF * fabs(edge) && above * far > edge * edge) return true;
  if (window < 3 || (window < span && left < rank)) return false;
  const double inside = size_of(request, s.values[rank + window]);
  const double spread = (edge - inside) * pow((double)span / (double)window, 2.0 / 3);
  return inside >= FLAT * edge && above - edge > spread;
}

Rank choose_rank(const SpectrumRequest *request, Leading s) {
  if (request->rank > 0) return (Rank){request->rank, RANK_GIVEN};
  const double top = request->squared ? s.top * s.top : s.top;
  const double zero = fmax(request->tol, 8 * DBL_EPSILON) * top;
  const Index most = min_index(request->max_rank, s.order);

  Index above = 0;
  while (above < s.count && size_of(request, s.values[above]) > zero) above++;
  const bool ends = above <= most && above < s.count;
  if (ends && size_of(request, s.values[above]) >= -zero && (above > 0 || request->psd || top == 0))
    return (Rank){above, RANK_EXACT};

  for (Index rank = min_index(most, s.count - 1); rank > 0; rank--)
    if (ends_signal(request, s, rank, zero)) return (Rank){rank, RANK_NOISE};
  return ends && request->psd ? (Rank){above, RANK_EXACT} : (Rank){most, RANK_NO_GAP};
}
