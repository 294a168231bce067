#' The default factorization
#' @param problem A `dmd_problem`.
#' @param settings A list from `settle()`.
#' @return A run, for `new_fit()`.
#' @noRd
fit_spectrum <- function(problem, settings) {
  if (settings$psd && settings$which == "magnitude") settings$which <- "largest"
  if (problem$kind == "gram" && suits_singular_values(problem, settings)) {
    return(fit_components(problem, settings))
  }
  if (!problem$symmetric && !is.null(settings$init)) {
    settings$init <- right_directions(settings$init, problem, settings)
  }
  run <- run_spectrum(problem, settings)
  if (settings$psd) run$magnitudes <- pmax(run$magnitudes, 0)
  with_components(run)
}

run_spectrum <- function(problem, settings) {
  columns <- min(problem$dim, 2 * (settings$rank %||% settings$max_rank) + 40)
  bytes <- 8 * columns * (if (problem$symmetric) 1 else 2) * (sum(as.double(problem$dim)) + columns)
  if (bytes > 1e6) {
    check_memory(bytes, "This fit", "Lower `rank` or `max_rank`.")
  }
  source <- problem[["inner"]] %||% problem
  settings$distrust <- source$kind == "callback" && !isTRUE(source[["exact"]])
  .Call(C_fit_spectrum, problem, settings)
}

#' Add the leading `rank` components of the last iterate to a run
#' @noRd
with_components <- function(run) {
  keep <- seq_len(run$rank)
  run$Theta <- diag(run$magnitudes, length(run$magnitudes))
  if (is.null(run$Y)) {
    c(run, list(values = run$magnitudes[keep], vectors = run$X[, keep, drop = FALSE]))
  } else {
    c(run, list(d = run$magnitudes[keep], u = run$X[, keep, drop = FALSE],
                v = run$Y[, keep, drop = FALSE]))
  }
}

#' The right half of stacked directions, or what the left half implies if that is all there is
#' @noRd
right_directions <- function(stacked, problem, settings) {
  left <- seq_len(problem$dim[1])
  right <- stacked[-left, , drop = FALSE]
  if (any(right != 0)) return(right)
  product_with(problem, stacked[left, , drop = FALSE], TRUE, settings)
}

#' A factorization problem's matrix, or its transpose, times a double matrix
#' @noRd
product_with <- function(problem, x, transposed = FALSE,
                         settings = list(threads = thread_count())) {
  .Call(C_multiply, problem, list(
    x = x, transposed = transposed, threads = settings$threads, kernels = settings$kernels
  ))
}

suits_singular_values <- function(covariance, settings) {
  settings$which != "smallest" && is.null(settings$truth) && is.null(settings$target) &&
    max(settings$rank, settings$width, 1) <= min(covariance$inner$dim)
}

#' A covariance's eigenpairs, from the standardized data's singular triplets
#' @noRd
fit_components <- function(covariance, settings) {
  settings$squared <- TRUE
  run <- run_spectrum(covariance$inner, settings)
  run$residual_norms <- run$residual_norms * run$magnitudes[seq_len(run$rank)]
  run$magnitudes <- run$magnitudes^2
  if (!all(is.finite(run$magnitudes))) {
    abort("overflow", "The variances overflow. Divide the data by a constant.")
  }
  run$X <- run$Y
  run["Y"] <- list(NULL)
  n <- covariance$covariance$n
  if (run$rank_reason == "no_gap" && run$rank == n && n < covariance$dim[1]) {
    run$rank_reason <- "exact"
  }
  with_components(run)
}
