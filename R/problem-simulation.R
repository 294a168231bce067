#' Simulate the paper's problems
#'
#' Draws a symmetric matrix \eqn{A = U \Sigma U^\top}{A = U Sigma U'} with the eigenvalues that you
#' give and random orthonormal eigenvectors, and observes it as in the experiments of Wei, Zhang, Li
#' and He (2026). The problem remembers the true matrix, so [dmd_trace()] can report the error of
#' any fit to it. The draws use R's random numbers, so [set.seed()] makes them repeatable.
#'
#' There are three ways to observe the matrix.
#'
#' * **Factorization** observes all of \eqn{A}. If there is no noise, only the factors are stored,
#'   so a large matrix costs little memory or time.
#' * **Sensing** observes `n` numbers \eqn{y_i = \mathrm{tr}(M_i A)}{y_i = tr(M_i A)}. Each
#'   \eqn{M_i = (R_i + R_i^\top) / (2 \sqrt{n})}{M_i = (R_i + R_i') / (2 sqrt(n))}, where
#'   \eqn{R_i} has standard Gaussian entries. These matrices take about `4 * n * m^2` bytes.
#' * **Completion** observes some of the entries. Each entry of a matrix \eqn{\Xi}{Xi} is 1 with
#'   probability `p` and otherwise 0, and the mask is \eqn{(\Xi + \Xi^\top) / 2}{(Xi + Xi') / 2}.
#'   The paper multiplies the errors by this mask before it squares them, so an entry's weight is 0,
#'   1/4 or 1. If you give `n` instead of `p`, that many entries of the upper triangle are observed,
#'   each with weight 1.
#'
#' @param m A count: the number of rows and columns of the matrix.
#' @param values A numeric vector: its nonzero eigenvalues. The paper uses `kappa^-c(0, 0.5, 1)` for
#'   a condition number `kappa`.
#' @param problem How the matrix is observed: `"factorization"`, `"sensing"` or `"completion"`.
#' @param n A count. For sensing it is the number of measurements, by default
#'   `10 * m * length(values)`. For completion it is the number of observed entries.
#' @param p A probability, for the mask in completion. It is 0.8 unless you give `p` or `n`.
#' @param noise A number: the standard deviation of the Gaussian noise that is added to each entry
#'   or measurement.
#' @param x A simulated problem.
#' @param ... Not used.
#' @return A problem of class `dmd_simulation`, to pass to [dmd_fit()]. Its element `truth` is a
#'   list of the eigenvalues `values`, in order of decreasing absolute value, and their `vectors`.
#'
#'   `as.matrix()` returns the whole matrix. For factorization this is the matrix that is fitted,
#'   with its noise. For sensing and completion it is the true matrix, which a fit should recover.
#' @references Wei, Zhang, Li and He (2026). arXiv:2606.31390.
#' @examples
#' set.seed(1)
#' problem <- dmd_simulate(200, c(1, 0.2, 0.02))
#' problem$truth$values
#' dmd_fit(problem, control = dmd_control(step = 0.5, width = 5))
#'
#' partial <- dmd_simulate(40, c(1, 0.5), "completion", p = 0.5)
#' fit <- dmd_fit(partial, rank = 2, control = dmd_control(step = 0.5))
#' max(abs(fitted(fit) - as.matrix(partial)))
#' @export
dmd_simulate <- function(m, values, problem = c("factorization", "sensing", "completion"), n = NULL,
                         p = NULL, noise = 0) {
  m <- as.integer(check_count(m, "m"))
  if (!is.numeric(values) || !length(values) %in% seq_len(m) || !all(is.finite(values))) {
    refuse_argument(values, "values", paste("from 1 to", big_number(m), "finite numbers"))
  }
  task <- check_choice(problem, "problem", c("factorization", "sensing", "completion"))
  check_nonnegative(noise, "noise")
  check_design(task, n, p)
  check_memory(32 * m * length(values), "The true vectors", "Use a lower `m`.")

  truth <- list(
    values = as.double(values)[order(-abs(values), -values)],
    vectors = random_orthonormal(m, length(values))
  )
  problem <- switch(task,
    factorization = simulate_whole(truth, noise),
    sensing = simulate_readings(truth, n %||% (10 * m * length(values)), noise),
    completion = simulate_entries(truth, n, p %||% 0.8, noise)
  )
  problem$truth <- truth
  class(problem) <- c("dmd_simulation", class(problem))
  problem
}

#' @rdname dmd_simulate
#' @export
as.matrix.dmd_simulation <- function(x, ...) {
  x[["x"]] %||% true_matrix(x$truth)
}

check_design <- function(task, n, p) {
  if (!is.null(n)) check_count(n, "n")
  if (!is.null(p) && !(is_number(p) && p > 0 && p <= 1)) {
    refuse_argument(p, "p", "a probability above 0")
  }
  given <- c("n", "p")[c(!is.null(n), !is.null(p))]
  unused <- setdiff(given, switch(task, sensing = "n", completion = c("n", "p")))
  if (length(unused) > 0) {
    abort("argument", "`", unused[1], "` has no meaning for ", task, ". Set `problem` to use it.")
  }
  if (length(given) == 2) abort("argument", "Give `n` or `p`, not both.")
}

# The signs make it uniform on the Stiefel manifold.
random_orthonormal <- function(m, rank) {
  factors <- qr(matrix(stats::rnorm(m * rank), m))
  qr.Q(factors) * rep(ifelse(diag(qr.R(factors)) < 0, -1, 1), each = m)
}

true_matrix <- function(truth) {
  m <- nrow(truth$vectors)
  check_memory(24 * m^2, paste("A matrix of order", big_number(m)), "Use the factors in `$truth`.")
  half <- truth$vectors %*% (truth$values / 2 * t(truth$vectors))
  half + t(half)
}

#' The three ways to observe a truth
#' @param truth A list of `values` and `vectors`.
#' @param n A count of observations; for entries it may be `NULL`.
#' @param p A probability.
#' @param noise A standard deviation.
#' @noRd
simulate_whole <- function(truth, noise) {
  m <- nrow(truth$vectors)
  if (noise == 0) {
    return(new_problem(
      "factored", "factorization", c(m, m), TRUE,
      vectors = truth$vectors, values = truth$values, norm = vector_norm(truth$values), class = NULL
    ))
  }
  a <- true_matrix(truth)
  upper <- upper.tri(a, diag = TRUE)
  a[upper] <- a[upper] + stats::rnorm(sum(upper), sd = noise)
  a[!upper] <- t(a)[!upper]
  new_problem("dense", "factorization", dim(a), TRUE,
              x = a, storage = "lower", norm = norm(a, "F"), class = NULL)
}

simulate_readings <- function(truth, n, noise) {
  m <- nrow(truth$vectors)
  check_memory(4 * n * m * (m + 1), "The sensing matrices", "Use a lower `m` or `n`.")
  a <- true_matrix(truth)
  upper <- upper.tri(a, diag = TRUE)
  copies <- ifelse(row(a) == col(a), 1, 2)[upper]
  packed <- stats::rnorm(as.double(n) * length(copies), sd = 1 / sqrt(copies * n))
  dim(packed) <- c(length(copies), n)
  y <- as.vector(crossprod(packed, copies * a[upper])) + stats::rnorm(n, sd = noise)
  new_sensing("packed", y, c(m, m), packed = packed)
}

simulate_entries <- function(truth, n, p, noise) {
  m <- nrow(truth$vectors)
  pairs <- m * (m + 1) / 2
  seen <- p * (2 - p)
  if (!is.null(n)) check_count(n, "n", most = pairs)
  check_memory(80 * (n %||% (seen * pairs)), "The observed entries", "Use a lower `m`, `n` or `p`.")

  # Pairs are numbered from 0, down the columns of the upper triangle.
  pair <- sort(sample.int(pairs, n %||% stats::rbinom(1, pairs, seen))) - 1
  j <- floor((1 + sqrt(8 * pair + 1)) / 2)
  i <- pair - j * (j - 1) / 2 + 1
  weights <- NULL
  if (is.null(n)) {
    # Given that a pair was drawn at least once: twice, or on the diagonal the one time that counts.
    chance <- stats::runif(length(pair)) * seen
    weights <- ifelse(i == j, as.double(chance < p), ifelse(chance < p^2, 1, 0.25))
    i <- i[weights > 0]
    j <- j[weights > 0]
    weights <- weights[weights > 0]
  }
  if (length(i) == 0) abort("argument", "No entry was observed. Use a higher `p`.")
  value <- model_entries(stacked_factors(truth), as.integer(i), as.integer(j)) +
    stats::rnorm(length(i), sd = noise)
  dmd_entries(i, j, value, dim = m, weights = weights)
}

#' @export
factor_cost.dmd_simulation <- function(problem) dense_cost(problem$dim)

#' @export
stored_matrix.dmd_simulation <- function(problem) as.matrix(problem)
