#include "solvers/spectrum/squares.h"

#include "linalg/orthogonal.h"
#include "operators/derived.h"
#include "operators/gram.h"

#include <float.h>

/* A pass over a large matrix takes as long as this many multiply-adds with each entry. */
static const double WORK_OF_READING = 14;

bool squares_suffice(const SpectrumRequest *request, const Ritz *ritz, Index count) {
  if (request->which == WHICH_SMALLEST || count > ritz->count) return false;
  const double share = ritz->values[count - 1] / ritz->top;
  return share > 1e-4 && 100 * DBL_EPSILON < request->tol * share * fmin(1, 10 * share);
}

void squares_invert(Ritz *ritz) {
  for (Index j = 0; j < ritz->count; j++) {
    const double value = sqrt(fmax(ritz->values[j], 0)), residual = ritz->residuals[j];
    ritz->values[j] = value;
    ritz->residuals[j] = residual > 0 ? residual / fmax(value, sqrt(residual)) : 0;
    ritz->reach[j] = value + ritz->residuals[j];
  }
}

void squares_adopt(Context *ctx, EigenSearch *s, double steps_left) {
  Krylov *k = &s->krylov;
  const Operator *a = s->setting->a, *gram = NULL;
  const double block = (double)k->block, rows = (double)a->rows;
  const double passes = 2 * a->work * fmax(block, WORK_OF_READING);
  const double long_side = 8 * rows * block * (double)(k->size + 10);
  const double lifting = (double)s->carried * (a->work + 4 * rows * (double)s->carried);
  const double formed = (double)a->cols * (double)a->cols * block;
  if (s->route != BY_FORMED_SQUARES &&
      steps_left * (passes + long_side - formed) > gram_work(a) + lifting)
    gram = operator_formed_gram(ctx, a);
  if (!gram && (s->route != BY_MATRIX || steps_left * long_side < lifting)) return;

  if (s->route == BY_MATRIX) {
    s->left = k->u;
    krylov_square(ctx, k);
  }
  s->route = gram ? BY_FORMED_SQUARES : BY_SQUARES;
  k->a = gram ? gram : operator_gram(ctx, a);
}

void squares_add_left(Context *ctx, const Setting *setting, Spectrum *found, Mat room) {
  found->u = room.cols >= found->width ? mat_columns(room, 0, found->width)
                                       : mat_new(ctx, setting->a->rows, found->width);
  if (found->width == 0) return;
  operator_apply(setting->a, ctx, found->v, found->u);
  orthonormalize(ctx, found->u, (Mat){0});
}
