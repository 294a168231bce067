/* One triangle is stored, and each observation serves its row and its column in one visit. A
 * diagonal entry is then served twice, so it carries half its weight. */
#include "operators/entries.h"

#include "kernels/sampled.h"
#include "linalg/elementwise.h"
#include "operators/observations.h"
#include "operators/wild.h"

#include <math.h>
#include <string.h>

/* An observation costs about as much as this many vectorized multiply-adds, at a small width. */
static const double WORK_PER_ENTRY = 64;

/* Passes of up to this width reuse one workspace, which saves faulting in fresh pages each time. */
enum { USUAL_WIDTH = 16 };

enum { NEVER_HELD = FOLDS, DIAGONAL };

/* Added to the fold of an observation that is set aside. */
enum { WILD = 16 };

/* A row may have one wild observation, and one more for this many. Any more are its structure. */
enum { TAME_PER_WILD = 20 };

typedef struct {
  Entries given;
  Index bands;
  Index *start; /* of each row, and the end, in one band after another */
  int *column, *counts;
  unsigned char *fold;
  double *weights;  /* zero unless fitted */
  double *residual; /* weights times errors */
  float *errors;
  bool *suspected; /* of being wild, at any time */
  double *workspace;
  int most_parts; /* that the workspace has room for */
  Selection selection;
} Observed;

/* One pass over the observations. Thin matrices go in and out by columns, and are held by rows in
 * between. Each part adds into an output of its own. */
typedef struct {
  const Observed *observed;
  const SampledKernels *kernels;
  Mat x, d, out; /* d and out may have no columns */
  Index width;
  double *x_rows, *d_rows, *out_rows;
  const double *c;
  Loss *losses;
} Pass;

/* The first row of a band that starts at or after observation k. */
static Index first_row(const Observed *o, const Index *start, Index k) {
  if (k <= start[0]) return 0;
  return k >= start[o->given.order] ? o->given.order : o->given.rows[k - 1];
}

/* The rows of one band that are in a part's share of the observations. */
static Sample sample_of(const Pass *pass, Index band, int part, int parts) {
  const Observed *o = pass->observed;
  const Index *start = o->start + band * (o->given.order + 1);
  const Index first = first_row(o, start, o->given.count * part / parts);
  const Index end = first_row(o, start, o->given.count * (part + 1) / parts);
  return (Sample){start, o->column, {first, end - first}, pass->width};
}

static void copy_to_rows(Mat a, Range rows, Index width, double *out) {
  for (Index i = rows.first; i < rows.first + rows.count; i++) {
    for (Index k = 0; k < a.cols; k++) out[i * width + k] = AT(a, i, k);
    for (Index k = a.cols; k < width; k++) out[i * width + k] = 0;
  }
}

static void load_inputs(const void *job, int part, int parts) {
  const Pass *pass = job;
  const Range rows = share_of(pass->x.rows, part, parts);
  copy_to_rows(pass->x, rows, pass->width, pass->x_rows);
  if (pass->d.cols > 0) copy_to_rows(pass->d, rows, pass->width, pass->d_rows);
}

static void add_outputs(const void *job, int part, int parts) {
  const Pass *pass = job;
  const Range rows = share_of(pass->x.rows, part, parts);
  const Index width = pass->width, size = pass->x.rows * width;
  for (Index i = rows.first; i < rows.first + rows.count; i++) {
    const double *row = pass->out_rows + i * width;
    for (Index k = 0; k < pass->out.cols; k++) {
      double sum = row[k];
      for (int other = 1; other < parts; other++) sum += row[other * size + k];
      AT(pass->out, i, k) = sum;
    }
  }
}

static void multiply_part(const void *job, int part, int parts) {
  const Pass *pass = job;
  const Index size = pass->x.rows * pass->width;
  double *out = pass->out_rows + part * size;
  memset(out, 0, (size_t)size * sizeof(double));
  for (Index band = 0; band < pass->observed->bands; band++) {
    const Sample sample = sample_of(pass, band, part, parts);
    if (pass->d.cols > 0)
      pass->kernels->normal(&sample, pass->c, pass->x_rows, pass->d_rows, out);
    else
      pass->kernels->spread(&sample, pass->c, pass->x_rows, out);
  }
}

static void evaluate_part(const void *job, int part, int parts) {
  const Pass *pass = job;
  const Observed *o = pass->observed;
  Loss loss = {0, 0};
  for (Index band = 0; band < o->bands; band++) {
    const Sample sample = sample_of(pass, band, part, parts);
    pass->kernels->gather(&sample, pass->x_rows, pass->d_rows, o->residual);
    const Index end = sample.start[sample.rows.first + sample.rows.count];
    for (Index k = sample.start[sample.rows.first]; k < end; k++) {
      const double error = o->residual[k] - o->given.values[k];
      o->errors[k] = (float)error;
      o->residual[k] = o->weights[k] * error;
      loss.objective += o->residual[k] * error / 2;
      if (o->fold[k] == o->selection.fold) loss.held_out += o->given.weights[k] * error * error / 2;
    }
  }
  pass->losses[part] = loss;
}

/* Copies the inputs to rows, and returns the number of parts. */
static int begin_pass(const Measurements *self, Context *ctx, Pass *pass) {
  pass->observed = self->state;
  pass->kernels = ctx->kernels->sampled;
  pass->width = round_up(pass->x.cols, pass->kernels->lanes);
  const double work = self->work * (double)round_up(pass->width, 8) / 32;
  const int parts = (int)min_index(threads_for(ctx, work), pass->observed->most_parts);
  const Index size = self->order * pass->width;
  pass->x_rows =
      pass->width <= USUAL_WIDTH ? pass->observed->workspace : ctx_doubles(ctx, size * (2 + parts));
  pass->d_rows = pass->x_rows + size;
  pass->out_rows = pass->d_rows + size;
  threads_run(ctx, parts, load_inputs, pass);
  return parts;
}

static void multiply(const Measurements *self, Context *ctx, Pass pass) {
  if (pass.x.cols == 0) return;
  const Allocation *mark = ctx_mark(ctx);
  const int parts = begin_pass(self, ctx, &pass);
  threads_run(ctx, parts, multiply_part, &pass);
  threads_run(ctx, parts, add_outputs, &pass);
  ctx_release(ctx, mark);
}

static Loss set_model(Measurements *self, Context *ctx, Mat left, Mat right) {
  const Allocation *mark = ctx_mark(ctx);
  Pass pass = {.x = left, .d = right};
  const int parts = begin_pass(self, ctx, &pass);
  pass.losses = ctx_alloc(ctx, parts, sizeof(Loss));
  threads_run(ctx, parts, evaluate_part, &pass);
  Loss total = {0, 0};
  for (int part = 0; part < parts; part++) {
    total.objective += pass.losses[part].objective;
    total.held_out += pass.losses[part].held_out;
  }
  ctx_release(ctx, mark);
  return total;
}

static void residual_product(Measurements *self, Context *ctx, Mat v, Mat out) {
  const Observed *o = self->state;
  multiply(self, ctx, (Pass){.x = v, .out = out, .c = o->residual});
}

static void normal_product(Measurements *self, Context *ctx, Mat x, Mat d, Mat out) {
  const Observed *o = self->state;
  multiply(self, ctx, (Pass){.x = x, .d = d, .out = out, .c = o->weights});
}

/* Row i's block is the sum over j of w_ij x_j x_j': the mask times products of x's columns. */
static void row_blocks(Measurements *self, Context *ctx, Mat x, Mat out) {
  const Observed *o = self->state;
  const bool diagonal = out.cols == x.cols;
  mat_fill(out, 0);
  for (Index l = 0; l < x.cols; l++)
    for (Index k = diagonal ? l : 0; k <= l; k++)
      ctx->kernels->sampled->add_product(x.rows, mat_column(x, k), mat_column(x, l),
                                         mat_column(out, diagonal ? l : packed_at(k, l)));
  for (Index first = 0; first < out.cols; first += USUAL_WIDTH) {
    const Mat some = mat_columns(out, first, min_index(USUAL_WIDTH, out.cols - first));
    multiply(self, ctx, (Pass){.x = some, .out = some, .c = o->weights});
  }
}

static Census select_entries(Measurements *self, Context *ctx, Selection selection) {
  (void)ctx;
  Observed *o = self->state;
  Census census = {0, 0, 0, 0};
  o->selection = selection;
  for (Index k = 0; k < o->given.count; k++) {
    const bool held = o->fold[k] == selection.fold, diagonal = o->fold[k] == DIAGONAL;
    const bool fitted = !held && o->fold[k] < WILD && !(diagonal && selection.skip_diagonal);
    o->weights[k] = fitted ? o->given.weights[k] / (diagonal ? 2 : 1) : 0;
    census.count += fitted;
    census.weight += 2 * o->weights[k];
    census.held_count += held;
    census.held_weight += held ? 2 * o->given.weights[k] : 0;
  }
  return census;
}

static double size_of_error(const Observed *o, Index k) {
  return fabs((double)o->errors[k]) * sqrt(o->given.weights[k]);
}

/* Judged by the errors that are held out, since an observation that is aside is not fitted either.
 */
static double limit_of_errors(const Observed *o, double *sizes) {
  const Index step = 1 + o->given.count / ((Index)WILD_SAMPLE * FOLDS);
  Index count = 0;
  for (Index k = 0; k < o->given.count && count < WILD_SAMPLE; k += step)
    if (o->fold[k] == o->selection.fold) sizes[count++] = size_of_error(o, k);
  return wild_limit(sizes, count);
}

static bool may_be_wild(const Observed *o, Index k, Index fewest) {
  return o->fold[k] != DIAGONAL && o->counts[o->given.rows[k] - 1] >= fewest &&
         o->counts[o->column[k]] >= fewest;
}

static Index screen(Measurements *self, Context *ctx, double least, Index fewest) {
  Observed *o = self->state;
  const Allocation *mark = ctx_mark(ctx);
  const double limit = o->selection.fold == NO_FOLD
                           ? least
                           : fmax(least, limit_of_errors(o, ctx_doubles(ctx, WILD_SAMPLE)));
  int *suspects = ctx_alloc(ctx, self->order, sizeof(int));
  memset(suspects, 0, (size_t)self->order * sizeof(int));
  Index count = 0;
  for (Index k = 0; k < o->given.count; k++) {
    o->fold[k] %= WILD;
    if (!(size_of_error(o, k) > limit && (o->suspected[k] || may_be_wild(o, k, fewest)))) continue;
    o->fold[k] += WILD;
    o->suspected[k] = true;
    suspects[o->given.rows[k] - 1]++;
    suspects[o->column[k]]++;
    count++;
  }
  for (Index k = 0; count > 0 && k < o->given.count; k++) {
    for (int side = 0; side < 2 && o->fold[k] >= WILD; side++) {
      const Index i = side ? o->column[k] : o->given.rows[k] - 1;
      if (suspects[i] <= 1 + o->counts[i] / TAME_PER_WILD) continue;
      o->fold[k] -= WILD;
      count--;
    }
  }
  ctx_release(ctx, mark);
  return count;
}

static Index list(const Measurements *self, bool wild, Index room, Miss *out) {
  const Observed *o = self->state;
  Index count = 0;
  for (Index k = 0; k < o->given.count; k++)
    count += wild ? o->fold[k] >= WILD : o->fold[k] == o->selection.fold;
  room = min_index(room, count);
  for (Index k = 0, seen = 0; room > 0 && k < o->given.count; k++)
    if (wild ? o->fold[k] >= WILD : o->fold[k] == o->selection.fold)
      out[(Index)((double)seen++ * (double)room / (double)count)] = (Miss){k, o->errors[k]};
  return count;
}

static unsigned char fold_of_entry(const Entries *e, Index i, Index j, uint64_t salt) {
  if (i == j) return DIAGONAL;
  if (e->scarce && (e->scarce[i] || e->scarce[j])) return NEVER_HELD;
  return (unsigned char)fold_of((uint64_t)i << 32 | (uint64_t)j, salt);
}

Measurements *measurements_entries(Context *ctx, const Entries *entries) {
  const Index count = entries->count;
  const Index size = entries->order * USUAL_WIDTH;
  const int parts = threads_for_sums(ctx, HUGE_VAL, 10 * (double)count, (double)size);
  Index bands = 1;
  for (Index k = 1; k < count; k++) bands += entries->rows[k] < entries->rows[k - 1];
  Observed *o = ctx_alloc(ctx, 1, sizeof *o);
  *o = (Observed){.given = *entries,
                  .bands = bands,
                  .start = ctx_alloc(ctx, bands * (entries->order + 1), sizeof(Index)),
                  .column = ctx_alloc(ctx, count, sizeof(int)),
                  .counts = ctx_alloc(ctx, entries->order, sizeof(int)),
                  .fold = ctx_alloc(ctx, count, 1),
                  .weights = ctx_doubles(ctx, count),
                  .residual = ctx_doubles(ctx, count),
                  .suspected = memset(ctx_alloc(ctx, count, sizeof(bool)), 0, (size_t)count),
                  .errors = ctx_alloc(ctx, count, sizeof(float)),
                  .workspace = ctx_doubles(ctx, size * (2 + parts)),
                  .most_parts = parts};
  Measurements *h = ctx_alloc(ctx, 1, sizeof *h);
  *h = (Measurements){.order = entries->order,
                      .split = entries->split,
                      .work = WORK_PER_ENTRY * (double)(count + entries->order),
                      .set_model = set_model,
                      .residual_product = residual_product,
                      .normal_product = normal_product,
                      .row_blocks = row_blocks,
                      .select = select_entries,
                      .screen = screen,
                      .list = list,
                      .state = o};
  for (Index at = 0, k = 0; at < bands * (entries->order + 1); at++) {
    const Index i = at % (entries->order + 1);
    for (o->start[at] = k; k < count && entries->rows[k] == i + 1; k++) {
      o->column[k] = entries->columns[k] - 1;
      o->fold[k] = fold_of_entry(entries, i, o->column[k], ctx->random.state);
      h->has_diagonal |= o->column[k] == i;
    }
  }
  entries_count(entries, o->counts);
  select_entries(h, ctx, (Selection){NO_FOLD, false});
  return h;
}
