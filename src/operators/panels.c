#include "operators/panels.h"

#include "linalg/elementwise.h"

static Mat group_of(Mat rows, Index g) {
  return mat_view(mat_column(rows, g), PANEL, rows.rows / PANEL);
}

static Mat sums_of(const Panels *p, int part) {
  return mat_columns(p->y_rows, part * p->x_rows.cols, p->x_rows.cols);
}

Panels panels_new(Context *ctx, Mat x, int parts) {
  const Index groups = ctx->kernels->symmetric_rows ? x.cols / PANEL : 0;
  if (groups == 0) return (Panels){ctx->kernels, x, mat_columns(x, 0, 0), mat_columns(x, 0, 0)};
  const Mat rows = mat_new(ctx, PANEL * x.rows, (parts + 1) * groups);
  for (Index g = 0; g < groups; g++)
    mat_transpose(mat_columns(x, PANEL * g, PANEL), group_of(rows, g));
  return (Panels){ctx->kernels, x, mat_columns(rows, 0, groups),
                  mat_columns(rows, groups, parts * groups)};
}

void panels_start(const Panels *p, int part, Mat y) {
  mat_fill(y, 0);
  mat_fill(sums_of(p, part), 0);
}

void panels_add(const Panels *p, int part, const Panel *panel, const Mat *y) {
  const Index groups = p->x_rows.cols;
  for (Index g = 0; g < groups; g++)
    p->kernels->symmetric_rows(panel, mat_column(p->x_rows, g),
                               mat_column(p->y_rows, part * groups + g));
  if (y->cols > PANEL * groups) p->kernels->symmetric_panel(panel, PANEL * groups, &p->x, y);
}

void panels_finish(const Panels *p, int part, Mat y) {
  const Mat sums = sums_of(p, part);
  for (Index k = 0; k < PANEL * sums.cols; k++) {
    const Mat group = group_of(sums, k / PANEL);
    for (Index i = 0; i < y.rows; i++) AT(y, i, k) += AT(group, k % PANEL, i);
  }
}
