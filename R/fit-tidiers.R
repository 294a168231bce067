#' Tidy summaries and ggplot2 graphics
#'
#' Methods for the generics of broom (by way of generics) and ggplot2. They are registered when
#' those packages load; dirmag needs neither.
#'
#' @param x A result of [dmd_fit()].
#' @param object A result of [dmd_fit()], [dmd_trace()] or [dmd_compare()].
#' @param which One panel, as in [plot.dmd_fit()] or [dmd_compare()]. The default is the first that
#'   `plot()` would draw.
#' @param against The horizontal axis.
#' @param ... Not used.
#' @return `tidy()` gives a data frame with a row for each `component`: its `value`, and the `share`
#'   that it explains of the matrix's squared Frobenius norm, or of the variance for
#'   [dmd_covariance()]; `NA` if that is not known.
#'
#'   `glance()` gives one row: `method`, `rank`, `rank_reason`, `converged`, `stop_reason`,
#'   `iterations`, `seconds` and the last `objective`.
#'
#'   `autoplot()` gives a ggplot.
#' @examples
#' fit <- dmd_fit(cor(mtcars), rank = 3)
#' if (requireNamespace("generics", quietly = TRUE)) {
#'   print(generics::tidy(fit))
#'   print(generics::glance(fit))
#' }
#' if (requireNamespace("ggplot2", quietly = TRUE)) ggplot2::autoplot(fit)
#' @name dmd_tidiers
NULL

#' @rdname dmd_tidiers
#' @exportS3Method generics::tidy
tidy.dmd_fit <- function(x, ...) {
  x <- current_fit(x)
  data.frame(
    component = seq_len(x$rank), value = unname(magnitudes(x)), share = unname(fit_shares(x)$share)
  )
}

#' @rdname dmd_tidiers
#' @exportS3Method generics::glance
glance.dmd_fit <- function(x, ...) {
  trace <- dmd_trace(x)
  data.frame(
    unclass(x)[c("method", "rank", "rank_reason", "converged", "stop_reason", "iterations")],
    seconds = last_value(trace, "seconds"), objective = last_value(trace, "objective")
  )
}
