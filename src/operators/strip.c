#include "operators/strip.h"

#include "kernels/kernels.h"
#include "linalg/elementwise.h"
#include "operators/dense.h"
#include "operators/panels.h"

static Range rows_of(Strip strip) { return (Range){strip.columns[0] - 1, strip.entries.rows}; }

bool strip_is_valid(Strip strip, Index order) {
  if (strip.entries.rows < 1 || strip.entries.cols < strip.entries.rows) return false;
  for (Index j = 0; j < strip.entries.cols; j++) {
    if (strip.columns[j] < 1 || strip.columns[j] > order) return false;
    const Index offset = strip.columns[j] - strip.columns[0];
    const bool in_square = offset >= 0 && offset < strip.entries.rows;
    if (j < strip.entries.rows ? offset != j : in_square) return false;
  }
  return true;
}

static bool starts_panel(Strip strip, Index j, Index end) {
  if (j + PANEL > end) return false;
  for (Index c = 1; c < PANEL; c++)
    if (strip.columns[j + c] != strip.columns[j] + c) return false;
  return true;
}

static Panel panel_at(Strip strip, Index j) {
  Panel panel = {
      .first = strip.columns[j] - 1, .rows = rows_of(strip), .next = PANEL * strip.entries.stride};
  for (Index c = 0; c < PANEL; c++) panel.column[c] = mat_column(strip.entries, j + c);
  return panel;
}

static void add_column(const Kernels *kernels, Strip strip, Index j, Mat x, Mat y) {
  const Range rows = rows_of(strip);
  const Index mirror = strip.columns[j] - 1;
  const double *column = mat_column(strip.entries, j);
  for (Index k = 0; k < x.cols; k++) {
    kernels->combine(rows.count, AT(x, mirror, k), column, 1, &AT(y, rows.first, k));
    AT(y, mirror, k) += kernels->dot(rows.count, column, &AT(x, rows.first, k));
  }
}

typedef struct {
  Panels panels;
  const Strip *strips;
  Index count;
  Mat sums; /* one for each part, side by side */
} Product;

/* One part's share of every strip's columns outside the square. */
static void multiply_outside(const void *job, int part, int parts) {
  const Product *p = job;
  const Mat x = p->panels.x, y = mat_columns(p->sums, part * x.cols, x.cols);
  panels_start(&p->panels, part, y);
  for (Index s = 0; s < p->count; s++) {
    const Strip strip = p->strips[s];
    const Range share = share_of(strip.entries.cols - strip.entries.rows, part, parts);
    const Index first = strip.entries.rows + share.first, end = first + share.count;
    for (Index j = first; j < end;) {
      if (starts_panel(strip, j, end)) {
        const Panel panel = panel_at(strip, j);
        panels_add(&p->panels, part, &panel, &y);
        j += PANEL;
      } else {
        add_column(p->panels.kernels, strip, j++, x, y);
      }
    }
  }
  panels_finish(&p->panels, part, y);
}

static void add_square(Context *ctx, Strip strip, Mat x, Mat y) {
  const Allocation *mark = ctx_mark(ctx);
  const Range rows = rows_of(strip);
  const Mat image = mat_new(ctx, rows.count, x.cols);
  triangle_multiply(ctx, (Triangle){strip.entries.data, rows.count, STORED_LOWER, false},
                    mat_clone(ctx, mat_rows(x, rows.first, rows.count)), image, NULL);
  mat_combine(ctx, 1, image, 1, mat_rows(y, rows.first, rows.count));
  ctx_release(ctx, mark);
}

void strips_multiply(Context *ctx, const Strip *strips, Index count, Mat x, Mat y) {
  const Allocation *mark = ctx_mark(ctx);
  double entries = 0;
  for (Index s = 0; s < count; s++) entries += mat_size(strips[s].entries);
  const double work = 2 * entries * (double)max_index(x.cols, 2);
  const int parts = threads_for_sums(ctx, work, entries, 2 * mat_size(y));

  /* The copy of x is aligned as the kernel likes it. */
  const Product job = {panels_new(ctx, mat_clone(ctx, x), parts), strips, count,
                       mat_new(ctx, y.rows, parts * y.cols)};
  threads_run(ctx, parts, multiply_outside, &job);
  for (int part = 0; part < parts; part++)
    mat_combine(ctx, 1, mat_columns(job.sums, part * y.cols, y.cols), part > 0, y);
  for (Index s = 0; s < count; s++) add_square(ctx, strips[s], x, y);
  ctx_release(ctx, mark);
}
