# How many components `dmd_pca()` keeps.

# How many of the components that are left out a scree plot shows.
shown_beyond <- 5

#' Fit the components that the arguments ask for
#' @param problem A `dmd_covariance`.
#' @param given A list from `prcomp_arguments()`.
#' @param observed A number: the share of the cells that were not gaps.
#' @param control A list from `dmd_control()`.
#' @return A list: `rank`, `rank_reason`, `scree`, `converged`, and the `vectors`. A rank below 2
#'   that was not given still has two of those, so that the data can be drawn.
#' @noRd
find_components <- function(problem, given, observed, control) {
  full <- min(problem$inner$dim)
  if (isTRUE(given$rank > full)) {
    abort("argument", "`rank` is ", big_number(given$rank), ", but ",
          paste(big_number(problem$inner$dim), collapse = " x "), " data have at most ",
          count_of(full, "component"), ".")
  }
  fixed <- given$rank %||% given$at_most
  most <- min(full, fixed %||% given$max_rank)
  freedom <- max(1, (problem$covariance$n - 1) * observed)
  levels_for <- function(count) noise_levels(problem$variances, freedom, count)
  rules <- list(variance = given$variance, tol = given$tol, given = fixed, noise = TRUE)
  reason <- names(rules)[lengths(rules) > 0][1]
  count_kept <- function(values, levels = levels_for(length(values))) {
    min(most, count_wanted(values, if (reason == "noise") levels, given, problem$covariance$total))
  }

  asked <- if (full <= 40) full else fixed %||% 10
  fit <- NULL
  repeat {
    fit <- dmd_fit(problem, min(asked, full, max(most, 2, if (full <= 40) full)), init = fit,
                   tol = max(1e-13, min(1e-8, given$tol)), control = control)
    rank <- count_kept(fit$values)
    if (rank < fit$rank || rank == most) break
    asked <- 3 * asked
  }

  values <- utils::head(diag(fit$Theta), rank + shown_beyond)
  levels <- levels_for(length(values))
  if (reason == "noise" && rank > 0) {
    levels <- allow_for_tails(levels, values, problem, control)
    rank <- min(rank, count_kept(values, levels))
  }
  if (reason != "given" && is.null(fixed) && rank == most && most < full) reason <- "max_rank"
  report_rank(rank, reason, problem$variances)
  shown <- seq_len(min(length(values), rank + shown_beyond))
  list(
    rank = as.integer(rank), rank_reason = reason, converged = fit$converged,
    scree = list2DF(list(variance = values[shown], noise = levels[shown])),
    vectors = fit$vectors[, seq_len(max(rank, if (is.null(fixed)) min(2, fit$rank))), drop = FALSE]
  )
}

count_wanted <- function(values, levels, given, total) {
  kept <- rep(TRUE, length(values))
  if (!is.null(levels)) kept <- values > levels & levels > 0
  if (!is.null(given$tol)) kept <- kept & values > given$tol^2 * values[1]
  if (!is.null(given$variance)) {
    kept <- kept & cumsum(values) - values < (given$variance - 1e-12) * total
  }
  sum(cumprod(kept))
}

report_rank <- function(rank, reason, variances) {
  if (reason == "max_rank") {
    inform("max_rank", "`max_rank` stopped the search at ", count_of(rank, "component"),
           ". More may be needed.")
  } else if (reason == "noise" && rank == 0) {
    uneven <- max(variances) > 10 * stats::median(variances)
    inform("no_signal", "No component stands above what independent columns would give. ",
           if (uneven) "If the columns are in different units, use `scale = TRUE`. ",
           "Set `rank` or `variance` to keep some all the same.")
  }
}
