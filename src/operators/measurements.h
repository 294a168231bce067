/* A symmetric matrix A known through linear measurements: all that completion and sensing need.
 *
 * H is the entrywise product with a symmetric mask of weights, or M*M. A model Z has the residual
 * R = H(Z) - H(A) and the objective f = <Z - A, R> / 4. With noisy measurements y, H(A) stands for
 * M*(y) and f for ||M(Z) - y||^2 / 4.
 *
 * An oblong m x n matrix B is the block of A = [0 B; B' 0], of order m + n, and H sees only B and
 * its mirror image. A factor is then rbind(U, V), and f = <Z12 - B, R12> / 2.
 *
 * Whatever has the length of the observations stays inside. Every operation takes thin matrices of
 * `order` rows, and returns thin matrices or numbers that are sums over the observations, so the
 * observations may be shared among processes. Operations keep nothing that they take from ctx. */
#ifndef DIRMAG_OPERATORS_MEASUREMENTS_H
#define DIRMAG_OPERATORS_MEASUREMENTS_H

#include "operators/operator.h"

enum { FOLDS = 10, NO_FOLD = -1 };

/* Which observations are fitted. At first, all. */
typedef struct {
  int fold;           /* the one held out, from 0 to FOLDS - 1, or NO_FOLD */
  bool skip_diagonal; /* neither fit nor hold out observed entries of the diagonal */
} Selection;

/* How many observations a selection fits, and their total weight in f. */
typedef struct {
  double count, weight;
  double held_count, held_weight;
} Census;

typedef struct {
  double objective; /* f, on the fitted observations */
  double held_out;  /* the same on those held out: 4 held_out / held_weight is a mean square */
} Loss;

/* An observation, by its place in the operator's list, and the model's error there. */
typedef struct {
  Index at;
  double error;
} Miss;

typedef struct Measurements Measurements;

struct Measurements {
  Index order;
  Index split;       /* m for an oblong matrix; 0 for a symmetric one */
  bool has_diagonal; /* whether skip_diagonal changes anything */
  double work;       /* one product of small width, in vectorized multiply-adds; an estimate */

  /* Makes Z = left right' the model, and keeps its residual. That product must be symmetric. With
   * no columns Z = 0, and R = -H(A). */
  Loss (*set_model)(Measurements *self, Context *ctx, Mat left, Mat right);

  /* out <- R v, for the last model set. */
  void (*residual_product)(Measurements *self, Context *ctx, Mat v, Mat out);

  /* out <- H(d x' + x d') x. Leaves the residual as it is. */
  void (*normal_product)(Measurements *self, Context *ctx, Mat x, Mat d, Mat out);

  /* Row i of out <- the block that maps row i of d to row i of the normal product, or an estimate
   * of it: the diagonal alone if out has x.cols columns, else the upper triangle, packed. */
  void (*row_blocks)(Measurements *self, Context *ctx, Mat x, Mat out);

  /* Applies to all later operations. A model must be set again before its residual is used. */
  Census (*select)(Measurements *self, Context *ctx, Selection selection);

  /* These two are NULL unless the observations are entries.
   *
   * The first sets aside those that the last model misses by more than `least`, and by a wild
   * amount beside those held out, if any are; it takes back the others. One is suspected for the
   * first time only if its rows have `fewest` observations. It returns how many are aside, and
   * applies from the next selection. The second lists those aside, or else those held out, or an
   * even sample of them if they exceed the room; it returns how many there are in all. */
  Index (*screen)(Measurements *self, Context *ctx, double least, Index fewest);
  Index (*list)(const Measurements *self, bool wild, Index room, Miss *out);

  void *state;
};

/* Makes X Theta X' the model and returns f. X need not be orthonormal; Theta is symmetric. */
double measurements_evaluate(Measurements *h, Context *ctx, Mat x, Mat theta);

/* out <- R v, for the last model evaluated. */
static inline void measurements_residual(Measurements *h, Context *ctx, Mat v, Mat out) {
  h->residual_product(h, ctx, v, out);
}

/* R as a symmetric operator, which follows the model as it changes. */
Operator *operator_residual(Context *ctx, Measurements *h);

/* Where entry (k, l), k <= l, lies in an upper triangle that is packed by columns. */
static inline Index packed_at(Index k, Index l) { return k + l * (l + 1) / 2; }

/* The fold of the observation with this key. It depends on nothing but the key and the salt. */
int fold_of(uint64_t key, uint64_t salt);

#endif
