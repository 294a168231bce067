#' Find the low-rank structure of a matrix
#'
#' Fits \eqn{A \approx X \Theta X^T}{A ~ X Theta X'} to a symmetric matrix, or
#' \eqn{A \approx X \Theta Y^T}{A ~ X Theta Y'} to an oblong one, with orthonormal directions. The
#' matrix may be seen whole (factorization), in part (completion) or through linear measurements
#' (sensing). Nothing needs tuning, and the rank need not be known.
#'
#' @section Finding the rank:
#' With `rank = NULL`, a factorization takes the first of these that applies, and says which in
#' `rank_reason`.
#'
#' * `"exact"`: after at most `max_rank` components, and fewer than the matrix's order, what
#'   remains is below `tol` times the largest value.
#' * `"noise"`: the components before the last gap that is wider than the next ten gaps together,
#'   where the values after it are level, as noise is; or before a hundredfold fall.
#' * `"no_gap"`: all components up to `max_rank`, with a message. The spectrum decays smoothly, is
#'   all noise, or is too short to tell.
#'
#' Completion and sensing choose the rank on held-out observations.
#'
#' @section Square matrices:
#' Mirrored entries may differ by `1e-10` of the largest entry. Columns are matched to rows by name
#' when both have names, allowing for the changes that [read.csv()] makes. If one triangle is all
#' `NA`, the other is mirrored. `NaN` counts as `NA`.
#'
#' @section Conditions and limits:
#' Errors, warnings and messages have classes such as `dirmag_error_asymmetric` and
#' `dirmag_warning_not_converged`. See [dirmag-package] for these, the options and the limits.
#'
#' @param x A numeric or logical matrix, any matrix of the Matrix package, a `dist`, a `table`, a
#'   numeric data frame, the path of a file for [dmd_read()], or a problem from [dmd_operator()],
#'   [dmd_covariance()], [dmd_entries()], [dmd_sensing()], [dmd_simulate()] or [dmd_distribute()].
#'   `NA` entries make it a completion problem. A sparse matrix's absent entries are zeros.
#' @param rank A count: exactly this many components. `NULL` finds the rank.
#' @param method A string. `"op"` (overparameterized) works on a block wider than the rank, and is
#'   the faster. `"re"` (recursive) finds one direction at a time, in the least memory. `"rgd"` and
#'   `"gd"` are the paper's fixed-step baselines.
#' @param ... Must be empty, so that a misspelt argument is an error.
#' @param which A string: which end of the spectrum, and the order of `values`. `"magnitude"` gives
#'   the best approximation. A fixed step follows the paper and climbs to the largest.
#' @param psd A flag: keep \eqn{\Theta}{Theta} positive semidefinite. A factorization then takes the
#'   largest values, and any that are negative become zero.
#' @param tol A number between 0 and 1. A factorization has converged when
#'   \eqn{\|Ax - \theta x\|}{||Ax - theta x||} is at most `tol` times the largest absolute value,
#'   for every component; or is at the level of `A`'s rounding errors, if the wanted values are that
#'   small. Completion and sensing apply it to the relative residual or gradient.
#' @param max_rank A count: the most components that `rank = NULL` may return.
#' @param penalty A number: the shrinkage for completion and sensing. `NULL` chooses it; `0` is
#'   plain least squares.
#' @param symmetric `NULL`: a square matrix must be symmetric, and an oblong one is fitted as
#'   \eqn{X \Theta Y^T}{X Theta Y'}. `TRUE` averages the two triangles. `FALSE` fits a square matrix
#'   as if it were oblong.
#' @param init A matrix of starting directions, or an earlier fit. With a fixed step, orthonormal
#'   columns are \eqn{X_0}{X0} as given. The default solvers treat it as a hint that cannot mislead
#'   them; `"op"` factorization uses it only with a given `rank`. For an oblong matrix it holds
#'   right directions, left ones, or the left stacked on the right.
#' @param control A list from [dmd_control()].
#'
#' @return A list of class `dmd_fit`. It is plain data that survives [saveRDS()], and holds no copy
#'   of a complete matrix.
#'
#' * `values`, `vectors`: as [eigen()] has them. The vectors are orthonormal, their rows are named
#'   as the input's, and each one's largest entry is positive.
#' * `d`, `u`, `v`: in their place for an oblong fit, as [svd()] has them. The signs follow `u`.
#' * `rank`, `rank_reason`: the number of components, and `"given"` or how it was found.
#' * `converged`, `stop_reason`: a flag, and one of `"tol"`, `"target"`, `"max_iter"`, `"stalled"`,
#'   `"diverged"` and `"oscillating"`.
#' * `iterations`: updates of the direction. A small matrix is decomposed whole, in one.
#' * `X`, `Theta`, and `Y` if oblong: the last iterate, at full width.
#' * `format_version`: the layout of the object, for later versions of the package to read.
#'
#' Read the other fields through [summary()][summary.dmd_fit], [predict()][predict.dmd_fit] and
#' [dmd_trace()].
#' @references Wei, Y., Zhang, L., Li, B. and He, N. (2026). Direction-magnitude decomposition for
#'   low-rank matrix optimization: faster convergence and saddle-to-saddle dynamics.
#'   \doi{10.48550/arXiv.2606.31390}
#' @examples
#' # Squared distances between points in three dimensions have rank 5.
#' distances <- dist(scale(quakes[, c("lat", "long", "depth")]))^2
#' fit <- dmd_fit(distances)
#' fit
#' fit$values
#'
#' # An oblong matrix gives singular triplets.
#' dmd_fit(volcano, rank = 3)$d
#'
#' # Gaps are filled.
#' products <- tcrossprod(1:6)
#' products[1, 2] <- products[2, 1] <- NA
#' predict(dmd_fit(products), 1, 2)
#' @export
dmd_fit <- function(x, rank = NULL, method = c("op", "re", "rgd", "gd"), ...,
                    which = c("magnitude", "largest", "smallest"), psd = FALSE, tol = 1e-8,
                    max_rank = 100, penalty = NULL, symmetric = NULL, init = NULL,
                    control = dmd_control()) {
  if (...length() > 0) check_dots_empty(...)
  if (missing(x)) abort("argument", "`x` is missing. Give the matrix to fit.")
  if (!inherits(control, "dmd_control")) refuse_argument(control, "control", "from `dmd_control()`")
  settings <- list(
    rank = if (!is.null(rank)) check_count(rank, "rank"),
    method = if (missing(method)) "op" else check_choice(method, "method", fit_methods),
    which = if (missing(which)) "magnitude" else check_choice(which, "which", spectrum_ends),
    psd = if (missing(psd)) psd else check_flag(psd, "psd"),
    tol = if (missing(tol)) tol else check_tolerance(tol), tol_given = !missing(tol),
    max_rank = if (missing(max_rank)) max_rank else check_count(max_rank, "max_rank"),
    penalty = if (!is.null(penalty)) check_nonnegative(penalty, "penalty"),
    control = unclass(control), runtime = new_runtime(unclass(control), environment())
  )
  if (!is.null(symmetric)) check_flag(symmetric, "symmetric")

  problem <- as_problem(x, symmetric, settings)
  check_settings(problem, settings)
  hints <- resolve_hints(problem, init, settings$control$truth)
  problem <- prepare_problem(problem)
  solver <- if (has_fixed_step(settings)) solve_fixed_step else solve_default
  new_fit(finish_run(problem, solver(problem, settings, hints)), problem, settings)
}
