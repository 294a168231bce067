#include "operators/effects.h"

#include "kernels/threads.h"
#include "linalg/elementwise.h"

#include <math.h>
#include <string.h>

enum { MOST_SWEEPS = 25 };

typedef struct {
  const Entries *entries;
  double unit;  /* the mean weight */
  double *mass; /* each row's weight; a diagonal entry holds its effect twice, so counts fourfold */
  double *pull; /* each row's weighted residuals */
} Sweep;

/* Fills `pull`, and returns the weighted sum of squared residuals. */
static double sum_residuals(const Sweep *s, const Effects *effects) {
  const Entries *e = s->entries;
  double squares = 0;
  memset(s->pull, 0, (size_t)e->order * sizeof(double));
  for (Index k = 0; k < e->count; k++) {
    const int i = e->rows[k] - 1, j = e->columns[k] - 1;
    const double residual = e->values[k] - (effects->mean + effects->each[i] + effects->each[j]);
    const double weighted = e->weights[k] / s->unit * residual;
    s->pull[i] += weighted;
    s->pull[j] += weighted;
    squares += weighted * residual;
  }
  return squares;
}

/* Updates one side's effects and ridge, and returns the effects' squared change. */
static double update_side(const Sweep *s, Range side, double *ridge, Effects *effects) {
  const bool symmetric = s->entries->split == 0;
  /* A symmetric matrix's effects all move at once, which overshoots unless damped. */
  const double damping = symmetric ? 2.0 / 3 : 1;
  const double squares = sum_residuals(s, effects);
  double *each = effects->each, *step = s->pull;
  double shift = 0, seen = 0, freedom = 0, spread = 0, change = 0;
  for (Index i = side.first; i < side.first + side.count; i++) {
    if (s->mass[i] == 0) continue;
    step[i] = damping * (s->pull[i] - *ridge * each[i]) / (s->mass[i] + *ridge);
    shift += each[i] + step[i];
    seen++;
    freedom += s->mass[i] / (s->mass[i] + *ridge);
  }
  shift /= seen;
  effects->mean += (symmetric ? 2 : 1) * shift;
  for (Index i = side.first; i < side.first + side.count; i++) {
    if (s->mass[i] == 0) continue;
    each[i] += step[i] - shift;
    change += (step[i] - shift) * (step[i] - shift);
    spread += each[i] * each[i] / freedom;
  }
  const double noise = squares / fmax(1, (double)s->entries->count - freedom);
  *ridge = spread > 0 ? fmin(fmax(noise / spread, 1e-8), 1e4) : 1;
  return change;
}

Effects effects_fit(Context *ctx, const Entries *e) {
  Effects effects = {0, mat_zeros(ctx, e->order, 1).data, {1, 1}};
  Sweep s = {e, 0, mat_zeros(ctx, e->order, 1).data, ctx_doubles(ctx, e->order)};
  for (Index k = 0; k < e->count; k++) s.unit += e->weights[k] / (double)e->count;
  for (Index k = 0; k < e->count; k++) {
    const double weight = e->weights[k] / s.unit, copies = e->rows[k] == e->columns[k] ? 2 : 1;
    s.mass[e->rows[k] - 1] += copies * weight;
    s.mass[e->columns[k] - 1] += copies * weight;
    effects.mean += weight * e->values[k] / (double)e->count;
  }
  const Range first = {0, e->split > 0 ? e->split : e->order};
  const Range second = {first.count, e->order - first.count};
  for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
    const Mat each = mat_view(effects.each, e->order, 1);
    const double before = mat_dot(ctx, each, each);
    double change = update_side(&s, first, &effects.ridge[0], &effects);
    if (second.count > 0) change += update_side(&s, second, &effects.ridge[1], &effects);
    if (change <= 1e-6 * before) break;
  }
  return effects;
}
