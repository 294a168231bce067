/* The stopping rule. Small residuals show that the components are eigenpairs, not that they are the
 * leading ones, so it also asks whether a larger value could still be hiding. */
#ifndef DIRMAG_SOLVERS_SPECTRUM_JUDGE_H
#define DIRMAG_SOLVERS_SPECTRUM_JUDGE_H

#include "solvers/spectrum/rank.h"
#include "solvers/spectrum/ritz.h"

typedef struct {
  const SpectrumRequest *request;
  Index order;
  Index random;   /* directions that started at random: a value can be found this many times */
  bool warm;      /* other directions were given, and may have converged to the wrong values */
  bool surveyed;  /* enough of the spectrum has been seen to tell noise from signal */
  double largest; /* magnitude among components found earlier */
  double top;     /* magnitude seen earlier, wanted or not */
  Index first_converged, widened, converged_since; /* steps; 0 until it happens */
} Judge;

typedef enum { VERDICT_CONTINUE, VERDICT_WIDEN, VERDICT_ACCEPT } Decision;

typedef struct {
  Decision decision;
  Rank rank;
  double aim;    /* the residual that counts as converged */
  double excess; /* the worst residual over the aim */
} Verdict;

Verdict judge_components(Judge *judge, const Ritz *ritz, Index step);

/* The residual to aim for: tol times the largest wanted magnitude, or what rounding allows. */
double residual_aim(double tol, double largest, double top);

#endif
