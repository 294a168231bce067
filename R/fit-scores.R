#' The coordinates of new rows on a fit's components
#' @param fit A `dmd_fit`.
#' @param newdata A matrix, a data frame or one row as a vector.
#' @noRd
score_rows <- function(fit, newdata) {
  if (is.numeric(newdata) && is.null(dim(newdata))) newdata <- t(newdata)
  loadings <- directions(fit)[[2]]
  data <- as_data(select_columns(newdata, rownames(loadings), nrow(loadings)), "newdata")
  if (nrow(data) == 0) return(matrix(0, 0, fit$rank))
  moments <- .Call(C_moments, stored_data(data))
  if (!all(is.finite(moments))) refuse_incomplete(data, "newdata")
  scores <- fit_scores(fit, data, moments)
  if (!is.null(rownames(data))) rownames(scores) <- rownames(data)
  scores
}

select_columns <- function(newdata, names, count) {
  if (length(dim(newdata)) != 2) refuse_argument(newdata, "newdata", "a matrix or a data frame")
  given <- colnames(newdata)
  if (!is.null(names) && !is.null(given) && !identical(names, given)) {
    columns <- match(make.names(names, unique = TRUE), make.names(given, unique = TRUE))
    if (all(names %in% given) && !anyDuplicated(names)) columns <- match(names, given)
    if (anyNA(columns)) {
      abort("names", "`newdata` lacks the columns ", enumerate(names[is.na(columns)]), ".")
    }
    return(newdata[, columns, drop = FALSE])
  }
  if (ncol(newdata) != count) {
    abort("argument", "`newdata` has ", ncol(newdata), " columns, and the fit has ", count, ".")
  }
  newdata
}
