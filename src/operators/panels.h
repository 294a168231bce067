/* The product of a symmetric matrix's panels with a block, shared among threads. Groups of PANEL
 * vectors are laid out row by row, if the kernels are faster so. */
#ifndef DIRMAG_OPERATORS_PANELS_H
#define DIRMAG_OPERATORS_PANELS_H

#include "kernels/kernels.h"

typedef struct {
  const Kernels *kernels;
  Mat x;
  Mat x_rows; /* a column for each group */
  Mat y_rows; /* their sums, for each part */
} Panels;

Panels panels_new(Context *ctx, Mat x, int parts);

/* Each part has its own y, which starts at zero and holds the sum only after panels_finish(). */
void panels_start(const Panels *p, int part, Mat y);
void panels_add(const Panels *p, int part, const Panel *panel, const Mat *y);
void panels_finish(const Panels *p, int part, Mat y);

#endif
