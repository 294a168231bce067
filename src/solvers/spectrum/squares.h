/* Singular triplets of a tall A from the eigenpairs of A'A. That spares the long basis, and if A'A
 * is formed, all further passes over A. But its rounding errors are those of the squares, so it
 * serves only where the wanted values are not far below the largest. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_SQUARES_H
#define DIRMAG_SOLVERS_SPECTRUM_SQUARES_H

#include "solvers/spectrum/search.h"

/* Whether the squares can give the first `count` of these singular values to the accuracy asked. */
bool squares_suffice(const SpectrumRequest *request, const Ritz *ritz, Index count);

/* From the values and residuals of A'A to those of A. */
void squares_invert(Ritz *ritz);

/* Moves a search to A'A, or on to A'A formed, if that is safe and pays within so many steps. */
void squares_adopt(Context *ctx, EigenSearch *search, double steps_left);

/* Sets found->u from found->v, in `room` if that is wide enough. */
void squares_add_left(Context *ctx, const Setting *setting, Spectrum *found, Mat room);

#endif
