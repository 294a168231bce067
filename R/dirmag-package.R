#' dirmag: low-rank matrices by direction-magnitude decomposition
#'
#' Finds the low-rank structure of a matrix whose rank is unknown, whether the matrix is seen whole,
#' in part or through linear measurements. Start with [dmd_fit()] and
#' `vignette("dirmag")`.
#'
#' @section Functions:
#' * Fit: [dmd_fit()], with [dmd_control()] for the paper's algorithms.
#' * Describe a matrix: [dmd_read()], [dmd_operator()], [dmd_covariance()], [dmd_entries()],
#'   [dmd_sensing()], [dmd_distribute()], [dmd_simulate()].
#' * Use a fit: [summary()][summary.dmd_fit], [predict()][predict.dmd_fit], [plot()][plot.dmd_fit].
#' * Study a run: [dmd_trace()], [dmd_saddles()], [dmd_compare()].
#'
#' @section Options:
#' * `dirmag.threads`: the most threads that a fit may use. The default is 2, and a small problem or
#'   a forked child uses 1. With the same threads and kernels, a call repeats its result exactly.
#' * `dirmag.max_bytes`: the most memory that one request may take, `16e9` by default.
#' * `dirmag.kernels`: forces `"portable"`, `"avx2"`, `"avx512"` or `"neon"`. The default is the
#'   fastest that the processor has.
#'
#' @section Conditions:
#' Every error has the class `dirmag_error` and one more, `dirmag_error_<kind>`; likewise warnings
#' and messages.
#'
#' | Type | Kind | Cause |
#' | --- | --- | --- |
#' | error | `argument`, `type`, `input`, `index` | a bad argument, class, shape or position |
#' | error | `nonfinite`, `overflow`, `constant` | an unusable cell, scale or column |
#' | error | `asymmetric`, `names` | a square matrix's rows and columns disagree |
#' | error | `file`, `format`, `ambiguous` | a file, or a saved fit, cannot be read as it is |
#' | error | `operator` | a user's function failed, or returned something wrong |
#' | error | `worker`, `block`, `closed` | a distributed problem is broken |
#' | error | `size` | the request would exceed `dirmag.max_bytes` or the memory |
#' | error | `numerical` | a small decomposition failed |
#' | warning | `not_converged` | the fit has its full shape, but does not meet `tol` |
#' | warning | `indefinite` | a fixed step left out a large negative value |
#' | warning | `unobserved`, `disconnected`, `underdetermined` | the data cannot settle the answer |
#' | warning | `diagonal`, `labels`, `repeated`, `totals` | a file may not mean what it says |
#' | message | `no_gap`, `read` | the package made a choice |
#'
#' @section Limits:
#' * Matrices are real. Each dimension, and a sparse matrix's count of stored entries, is below
#'   \eqn{2^{31}}{2^31}.
#' * A factorization of rank \eqn{k} holds between \eqn{k + 30} and \eqn{2k + 130} vectors with
#'   `"op"`, and up to four times as many if it converges slowly or a value repeats many times;
#'   `"re"` holds about \eqn{k + 35}. With `rank = NULL`, \eqn{k} is `max_rank + 11`. A request
#'   whose estimate is over `dirmag.max_bytes` is refused before anything is allocated.
#' * A double matrix is read where it lies. It is copied only if its columns must be reordered by
#'   name, or if it is decomposed whole because its order is below about 630 or near the rank.
#' * Shift-and-invert needs memory for a copy of the matrix and for its factor. An operator or a
#'   distributed matrix cannot be factorized, so its smallest values may not converge if they are
#'   tiny beside the largest. Then give [dmd_operator()] a function that solves with the matrix, and
#'   invert the values that it finds.
#' * `fitted()` forms the whole matrix; `predict()` does not.
#' @references Wei, Y., Zhang, L., Li, B. and He, N. (2026). Direction-magnitude decomposition for
#'   low-rank matrix optimization: faster convergence and saddle-to-saddle dynamics.
#'   \doi{10.48550/arXiv.2606.31390}
#' @useDynLib dirmag, .registration = TRUE, .fixes = "C_"
"_PACKAGE"
