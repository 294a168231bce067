/* What rounding does to small values. It depends on where the large entries lie: a covariance with
 * one huge variance keeps its small values, and a rotation of it does not. So it is measured. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_ROUNDING_H
#define DIRMAG_SOLVERS_SPECTRUM_ROUNDING_H

#include "solvers/spectrum/finish.h"

/* Sets the noise, the error, the zero and the norm of a level after the first, from one product.
 * Returns whether the level holds more than rounding errors. */
bool measure_level(Context *ctx, Setting *setting);

/* Sets the errors that a level's noise gives its values. Those that it cannot tell from zero
 * become zero. */
void set_errors(Context *ctx, const Setting *setting, Spectrum *found);

/* Checks by fresh products the values that their level does not resolve, and raises their errors
 * to what it finds. Returns whether each is zero or can be trusted. */
bool small_values_hold(Context *ctx, const Setting *setting, Finding *found);

/* Noise that a level's own largest value explains would vanish with that value, so it cannot show
 * that a small one is zero. Such a level is then judged as the first is. */
void discount_own_noise(Level *level, double top);

/* A search takes values that it cannot read for zeros. If no level follows to read them, the rank
 * is exact only if the next value is down at rounding error. */
void confirm_exact_rank(const Setting *setting, Finding *finding);

#endif
