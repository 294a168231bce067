#' Principal components, without forming the covariance
#'
#' Describes the covariance (or correlation) matrix of a data set. Centring and scaling are applied
#' within each product, so the data are not copied and sparse data stay sparse. [dmd_fit()] works on
#' the singular values of the data, so small variances keep their accuracy. The trace is in
#' those terms too. With a `truth`, a `target`, a fixed step or `which = "smallest"` it works on the
#' covariance itself.
#'
#' In the fit, `values` are the variances (`sdev^2` of [prcomp()]) and `vectors` the loadings
#' (`rotation`). `predict(fit, newdata = )` gives scores and `summary()` the variance explained.
#'
#' @param data A numeric matrix or data frame, or any matrix of the Matrix package, with a row for
#'   each observation and no gaps.
#' @param center,scale Each a flag, or a numeric vector with an element for each column, as for
#'   [scale()].
#' @return A problem of class `dmd_covariance`, for [dmd_fit()].
#' @examples
#' fit <- dmd_fit(dmd_covariance(USArrests, scale = TRUE), rank = 2)
#' summary(fit)
#' head(predict(fit, newdata = USArrests))
#' @export
dmd_covariance <- function(data, center = TRUE, scale = FALSE) {
  data <- as_data(data, "data")
  n <- nrow(data)
  if (n < 2 || ncol(data) < 1) {
    abort("input", "`data` is ", n, " x ", ncol(data),
          ". A covariance needs two rows and a column.")
  }
  moments <- .Call(C_moments, stored_data(data))
  if (!all(is.finite(moments))) refuse_incomplete(data, "data")
  center <- column_constants(center, "center", moments[, 1], 0, colnames(data))
  spread <- spread_about(moments, center, n)
  if (isTRUE(scale)) {
    refuse_constant(spread <= 4 * .Machine$double.eps * sqrt(n) * abs(center), data)
  }
  scale <- column_constants(scale, "scale", spread / sqrt(n - 1), 1, colnames(data))
  if (any(scale <= 0)) refuse_argument(min(scale), "scale", "positive")

  standardized <- standardize(data, center, 1 / (scale * sqrt(n - 1)), spread)
  new_problem(
    "gram", "factorization", rep(ncol(data), 2), TRUE,
    if (!is.null(colnames(data))) list(colnames(data), colnames(data)),
    inner = standardized, class = "dmd_covariance",
    covariance = list(center = center, scale = scale, total = standardized$norm^2, n = n)
  )
}

column_constants <- function(given, name, estimate, neutral, names) {
  if (is.logical(given) && length(given) == 1 && !is.na(given)) {
    given <- if (given) estimate else rep(neutral, length(estimate))
  }
  if (!is.numeric(given) || length(given) != length(estimate) || !all(is.finite(given))) {
    refuse_argument(given, name, paste("TRUE, FALSE or", length(estimate), "finite numbers"))
  }
  stats::setNames(as.double(match_rows(as.matrix(given), names)), names)
}

refuse_constant <- function(constant, data) {
  if (!any(constant)) return(invisible())
  columns <- (colnames(data) %||% seq_along(constant))[constant]
  abort("constant", "`scale = TRUE` cannot scale a constant column: ", enumerate(columns),
        ". Drop it, or use `scale = FALSE`.", data = list(columns = unname(which(constant))))
}

# The eigenpairs come from the standardized data's singular triplets wherever they can.
#' @export
solve_default.dmd_covariance <- function(problem, settings, hints) {
  control <- settings$control
  by_data <- settings$which != "smallest" && is.null(hints$truth) && is.null(control$target) &&
    max(settings$rank, control$width, 1) <= min(problem$inner$dim)
  if (by_data) solve_by_data(problem, settings, hints) else NextMethod()
}

#' @export
fit_subject.dmd_covariance <- function(fit) {
  paste("principal components of", count_of(fit$covariance$n, "observation"), "on",
        count_of(fit$dim[1], "variable"))
}

#' @export
fit_shares.dmd_covariance <- function(fit) {
  list(share = fit$values / max(fit$covariance$total, .Machine$double.xmin), of = "variance")
}

#' @export
fit_scores.dmd_covariance <- function(fit, data, moments) {
  model <- fit$covariance
  spread <- spread_about(moments, model$center, nrow(data))
  scores <- product_with(standardize(data, model$center, 1 / model$scale, spread), fit$vectors)
  colnames(scores) <- sprintf("PC%d", seq_len(fit$rank))
  scores
}
