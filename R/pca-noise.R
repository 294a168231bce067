#' The variances that the leading components have by chance
#'
#' These are the 95th percentiles of Horn's parallel analysis, for independent columns with the
#' given variances. They come from theory (see src/solvers/noise.c), so the data are not read.
#'
#' @param variances A numeric vector: those of the columns.
#' @param freedom A number: their degrees of freedom.
#' @param count A count: how many levels.
#' @return A numeric vector. Past the rank that such columns can have, the level is zero.
#' @noRd
noise_levels <- function(variances, freedom, count) {
  largest <- max(variances)
  sorted <- sort(variances[variances > 1e-60 * largest], decreasing = TRUE) / largest
  known <- min(count, length(sorted), floor(freedom))
  if (known == 0) return(numeric(count))

  # Variances far down the list matter only in the mass, and are pooled the more coarsely.
  near <- known + 10
  position <- seq_along(sorted)
  pool <- ifelse(position <= near, position, near + ceiling(20 * log(position / near)))
  pool[sorted > 1 - 1e-9] <- 1
  sums <- rowsum(cbind(1, sorted, sorted^2), pool)
  # A pool keeps the sum and the sum of squares of its members.
  columns <- list(variances = sums[, 3] / sums[, 2], copies = sums[, 2]^2 / sums[, 3],
                  freedom = freedom)
  c(largest * .Call(C_noise_levels, columns, list(count = known)), numeric(count - known))
}

#' Raise the noise levels to those of shuffled data, where the theory fails
#'
#' It fails when a few entries carry most of each column, as with rare counts that are scaled: two
#' such entries in one row make a component. That moves the largest value by about
#' kurtosis^2 / (n p) of the spectrum's width, against a natural variation of p^(-2/3).
#'
#' @param levels A numeric vector from `noise_levels()`.
#' @param values A numeric vector: the components' variances.
#' @param problem A `dmd_covariance`. Only data in memory can be shuffled.
#' @param control A list from `dmd_control()`.
#' @noRd
allow_for_tails <- function(levels, values, problem, control) {
  standardized <- problem$inner
  stored <- standardized$inner
  if (!inherits(stored, c("dmd_dense", "dmd_sparse")) || standardized$norm == 0) return(levels)
  spreads <- problem$moments[, 2]
  means <- problem$moments[, 1] - problem$covariance$center + standardized$center
  kurtosis <- .Call(C_kurtosis, stored, list(means = means, spreads = spreads))
  weights <- (problem$variances / max(problem$variances))^2
  width <- sum(weights)^2 / sum(weights^2)
  excess <- sum(weights * pmax(kurtosis - 3, 0)) / sum(weights)
  if (excess^2 / (stored$dim[1] * width) < width^(-2 / 3)) return(levels)

  count <- min(length(levels), stored$dim)
  draws <- max(5, min(59, floor(4e6 / (length(stored$x) + 1e3 * count) / sqrt(count))))
  # Only the first few values vary much between shuffles, and they do not end a long, clear signal.
  if (values[1] > 2 * levels[1] && sum(cumprod(values > levels)) >= 10) draws <- 1
  drawn <- vapply(seq_len(draws), function(draw) {
    control[c("seed", "progress")] <- list((control$seed + draw) %% 1e9, FALSE)
    shuffled <- .Call(C_shuffle, stored, new_runtime(control))
    standardized$inner[intersect(names(shuffled), c("i", "x"))] <- shuffled[lengths(shuffled) > 0]
    dmd_fit(standardized, count, tol = 1e-2, control = control)$d^2
  }, numeric(count))
  by_chance <- apply(matrix(drawn, count), 1, stats::quantile, 0.95, names = FALSE, type = 6)
  pmax(levels, c(by_chance, numeric(length(levels) - count)))
}
