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

#' Observations as a double matrix, a `dgeMatrix` or a `dgCMatrix`
#' @noRd
as_data <- function(data, name) {
  if (!is_matrix_class(data, "sparseMatrix")) return(as_dense(data, name))
  methods::as(as_compressed(data), "generalMatrix")
}

is_compressed <- function(data) inherits(data, "dgCMatrix")

stored_data <- function(data) {
  if (is_compressed(data)) stored_sparse(data, FALSE, NULL) else stored_dense(data, FALSE, NULL)
}

#' (data - 1 center') diag(weights), as a problem
#'
#' Centring within a product cancels digits when a column's centre dwarfs its spread, so such
#' columns are centred in a copy. A sparse one of that kind is full, or nearly, already.
#' @param spread A numeric vector: the norms of the centred columns.
#' @noRd
standardize <- function(data, center, weights, spread) {
  norm <- vector_norm(spread * weights)
  offset <- which(sqrt(nrow(data)) * abs(center * weights) > 1e4 * norm)
  if (length(offset) > 0) {
    data[, offset] <- sweep(as.matrix(data[, offset, drop = FALSE]), 2, center[offset])
    center[offset] <- 0
  }
  new_problem("standardized", "factorization", dim(data), FALSE,
              inner = stored_data(data), center = center, weights = weights, norm = norm)
}

#' The norms of n-row columns about `center`, from their means and their norms about those
#' @noRd
spread_about <- function(moments, center, n) {
  Mod(complex(real = moments[, 2], imaginary = sqrt(n) * (moments[, 1] - center)))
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

refuse_incomplete <- function(data, name) {
  values <- if (isS4(data)) data@x else data
  first <- which(!is.finite(values))[1]
  if (is.na(first)) abort("overflow", "Sums over `", name, "` overflow. Divide it by a constant.")
  cell <- if (is_compressed(data)) stored_cell(data, first) else arrayInd(first, dim(data))
  refuse_value(cell, values[first], dimnames(data), name, paste(
    "Every entry must be finite. Drop the row, or fill gaps first with",
    "`fitted(dmd_fit(data, symmetric = FALSE))`."
  ))
}
