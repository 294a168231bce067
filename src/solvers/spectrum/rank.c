#include "solvers/spectrum/rank.h"

#include "solvers/spectrum/ritz.h"

/* Over the window, noise keeps at least this share of its size; a decaying spectrum does not. */
static const double FLAT = 0.45;

/* A fall by this factor is a gap even if what follows it decays. */
static const double CLIFF = 100;

/* Entries that were stored to seven digits or more leave values up to ROUNDED times a product's
 * noise. Those errors are uneven, so a few values stand out from them, but not by CLEAR times. */
static const double ROUNDED = 1e10, CLEAR = 4;

/* Below this share of its largest value, a level cannot even read the shape of the spectrum. */
static const double ILLEGIBLE = 1e-12;

/* Positions here run over the earlier levels' values and then this level's. */
static double score_at(const SpectrumRequest *request, Leading s, Index position) {
  const Index earlier = s.level->count;
  return score(request->which,
               position < earlier ? s.level->earlier[position] : s.values[position - earlier]);
}

static double size_at(const SpectrumRequest *request, Leading s, Index position) {
  const double size = score_at(request, s, position);
  return request->squared ? size * size : size;
}

static Rank rank_at(Leading s, Index position, RankReason reason, double margin) {
  const Index own = position - s.level->count;
  return (Rank){max_index(own, 0), reason, max_index(-own, 0), margin, false, 0};
}

/* At the edge of a random matrix's spectrum the j-th value lies j^(2/3) units inside, whatever the
 * kind of noise. The first gap there exceeds the next ten together about once in a thousand draws,
 * so a wider one ends the signal. A short spectrum gives a shorter window, scaled by the same law.
 */
static bool ends_signal(const SpectrumRequest *request, Leading s, Index rank, double zero) {
  const Index span = NOISE_WINDOW - 1, left = s.level->count + s.order - rank;
  const Index window = min_index(span, left / 4), tail = min_index(span, left - 1);
  if (rank + tail >= s.level->count + s.count) return false;
  const double above = size_at(request, s, rank - 1), edge = size_at(request, s, rank);
  const double fall = score_at(request, s, rank - 1) - score_at(request, s, rank);
  if (score_at(request, s, rank - 1) <= zero ||
      fall <= fmax(zero, request->tol * score_at(request, s, rank - 1)))
    return false;

  const double far = fabs(size_at(request, s, rank + tail));
  if (tail >= 2 && above > CLIFF * fabs(edge) && above * far > edge * edge) return true;
  if (score_at(request, s, rank - 1) < ROUNDED * s.level->noise && above < CLEAR * edge)
    return false;
  if (window < 3 || (window < span && left < rank)) return false;
  const double inside = size_at(request, s, rank + window);
  const double spread = (edge - inside) * pow((double)span / (double)window, 2.0 / 3);
  return inside >= FLAT * edge && above - edge > spread;
}

static Rank rank_at_gap(const SpectrumRequest *request, Leading s, Index most, double zero) {
  Index position = min_index(most, s.level->count + s.count - 1);
  while (position > 0 && !ends_signal(request, s, position, zero)) position--;
  Rank rank = position > 0 ? rank_at(s, position, RANK_NOISE, 0) : rank_at(s, most, RANK_NO_GAP, 0);
  rank.by_gaps = true;
  rank.limit = most - s.level->count;
  return rank;
}

/* The rank that `floors` or `enough` sets among the first `count` values, or -1. */
static Rank rank_by_size(const SpectrumRequest *request, Leading s, Index count) {
  const double enough = request->enough / s.scale / (request->squared ? s.scale : 1);
  double sum = 0;
  for (Index k = 0; k < count; k++) {
    const double value = score_at(request, s, k);
    if (request->floors) {
      const double floor = request->squared ? sqrt(request->floors[k]) : request->floors[k];
      const double room = floor / s.scale - value;
      if (room >= 0) return rank_at(s, k, RANK_NOISE, fmax(fmin(room, 0.01 * value), 1e-300));
    } else if ((sum += size_at(request, s, k)) >= enough) {
      return rank_at(s, k + 1, RANK_GIVEN, 0);
    }
  }
  return (Rank){.rank = -1};
}

Rank choose_rank(const SpectrumRequest *request, Leading s) {
  if (request->rank > 0) return (Rank){.rank = request->rank, .reason = RANK_GIVEN};
  const Level *level = s.level;
  const Index known = level->count + s.count;
  const Index most = level->count + min_index(request->max_rank, s.order);

  /* A value counts if it is not zero, nor negligible, nor lost in rounding errors. */
  const double zero = fmax(level->zero, (level->counts ? RESOLUTION : ILLEGIBLE) * s.top);
  const double share = request->squared ? sqrt(request->negligible) : request->negligible;
  const double negligible = share * fmax(level->top, s.top);
  const double least = fmax(fmax(zero, negligible), level->error / trusted_error(request->tol));
  Index above = level->count;
  while (above < known && score_at(request, s, above) > least) above++;
  const bool ends = above <= most && above < known;
  const double next = ends ? score_at(request, s, above) : NAN;

  if (request->floors || request->enough > 0) {
    const Rank sized = rank_by_size(request, s, min_index(above, most + (request->floors != NULL)));
    if (sized.rank >= 0) return sized;
  }
  if (fabs(next) <= zero && (above > 0 || request->psd || s.top == 0))
    return rank_at(s, above, RANK_EXACT, zero / 2);
  if (next > zero && next <= negligible) return rank_at(s, above, RANK_TOL, negligible / 2);
  if (level->counts) return (Rank){.reason = RANK_NO_GAP, .by_gaps = true};
  if (request->floors || request->enough > 0)
    return rank_at(s, ends ? above : most, RANK_NO_GAP, 0);

  Rank rank = rank_at_gap(request, s, next > zero ? above : most, zero);
  if (rank.reason == RANK_NO_GAP && next < 0 && request->psd) {
    rank = rank_at(s, above, RANK_EXACT, zero / 2);
    rank.by_gaps = true;
  }
  return rank;
}

Index count_dominant(Rank rank, Leading s, Index all, double opposed) {
  const double cut = level_cut(s.level, s.top);
  Index dominant = 0;
  while (dominant < all && fabs(s.values[dominant]) >= cut) dominant++;
  const bool resolved = dominant == all || dominant >= rank.rank + (rank.reason == RANK_EXACT);
  return resolved || opposed >= cut ? -1 : dominant;
}
