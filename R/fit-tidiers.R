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
#' @param matrix A string, spelt as for broom's tidiers of [svd()] and [prcomp()]: `"d"`, `"pcs"`,
#'   `"eigenvalues"` or `"values"` for the values; `"v"`, `"rotation"`, `"loadings"`, `"variables"`
#'   or `"vectors"` for the eigenvectors or the right singular vectors; `"u"` for the left ones.
#' @param ... Not used.
#' @return `tidy()` gives a data frame with a row for each `component`: its `value`, and the `share`
#'   that it explains of the matrix's squared Frobenius norm, or of the variance for
#'   [dmd_covariance()]; `NA` if that is not known. For vectors it has a row for each entry: its
#'   `row` or `column` of the matrix, its `component` and its `value`.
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
tidy.dmd_fit <- function(x, ..., matrix = "values") {
  x <- current_fit(x)
  if (missing(matrix) && ...length() > 0 && is.character(..1)) matrix <- ..1
  right <- c("vectors", "v", "rotation", "loadings", "variables")
  if (isTRUE(matrix %in% c("x", "scores", "samples", if (!is.null(x[["covariance"]])) "u"))) {
    abort("argument", "A fit holds no scores. Use `predict(fit, newdata = )`, or `dmd_pca()`.")
  }
  check_choice(matrix, "matrix", c("values", "d", "pcs", "eigenvalues", right, "u"))
  if (matrix == "u") return(tidy_vectors(directions(x)[[1]], "row"))
  if (matrix %in% right) return(tidy_vectors(directions(x)[[2]], "column"))
  data.frame(
    component = seq_len(x$rank), value = unname(magnitudes(x)), share = unname(fit_shares(x)$share)
  )
}

tidy_vectors <- function(vectors, side) {
  labels <- rownames(vectors) %||% seq_len(nrow(vectors))
  table <- data.frame(labels[row(vectors)], component = c(col(vectors)), value = c(vectors))
  stats::setNames(table, c(side, names(table)[-1]))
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
