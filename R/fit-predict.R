#' Entries, scores and residuals from a fit
#'
#' `predict(object, i, j)` gives single entries of the fitted matrix without forming it, and
#' `fitted()` gives all of it. `predict(object, newdata = )` projects new rows on the components.
#'
#' @param object A fit from [dmd_fit()].
#' @param i,j Vectors of positions or labels: entry `k` is at row `i[k]` and column `j[k]`. One of
#'   length 1 is recycled. `i` alone may be a matrix or data frame of two columns.
#' @param newdata A matrix, data frame or sparse matrix with the columns of the fitted one, matched
#'   by name where both have names. For a fit of [dmd_covariance()] it is centred and scaled as the
#'   data were.
#' @param x The matrix that was factorized, in any form that [dmd_fit()] takes whole. A fit keeps no
#'   copy of it.
#' @param ... Must be empty.
#' @return `predict()`: a numeric vector, named `"row:column"` if the matrix has names; or, with
#'   `newdata`, a matrix of scores with a column for each component; or, with neither, `fitted()`.
#'
#'   `fitted()`: a matrix, with the input's names. One over the memory limit (see [dirmag-package])
#'   is refused.
#'
#'   `residuals()`: for completion and sensing, each observation minus its fitted value. For a
#'   factorization, the norm of \eqn{Ax - \theta x}{Ax - theta x} for each component. Given `x`, the
#'   matrix `x - fitted(object)`.
#' @examples
#' fit <- dmd_fit(eurodist, rank = 5)
#' predict(fit, "Paris", c("Rome", "Madrid"))
#' fitted(fit)[1:3, 1:3]
#' summary(c(residuals(fit, eurodist)))
#' @order 1
#' @export
predict.dmd_fit <- function(object, i = NULL, j = NULL, ..., newdata = NULL) {
  check_dots_empty(...)
  object <- current_fit(object)
  if (!is.null(newdata)) {
    if (!is.null(i) || !is.null(j)) abort("argument", "Give `i` and `j`, or `newdata`, not both.")
    return(score_rows(object, newdata))
  }
  if (is.null(i) && is.null(j)) return(fitted.dmd_fit(object))
  if (is.null(j) && length(dim(i)) == 2) {
    if (inherits(kind_of(object), "dmd_covariance")) return(score_rows(object, i))
    if (ncol(i) == 2) return(predict_entries(object, i[, 1, drop = TRUE], i[, 2, drop = TRUE]))
  }
  if (is.null(i) || is.null(j)) {
    abort("argument", "Give both `i` and `j` for entries, or name `newdata` for scores.")
  }
  predict_entries(object, i, j)
}

predict_entries <- function(fit, i, j) {
  i <- locate(i, "i", fit$dimnames[[1]], fit$dim[1])
  j <- locate(j, "j", fit$dimnames[[2]], fit$dim[2])
  if (length(i) == 1) i <- rep(i, length(j))
  if (length(j) == 1) j <- rep(j, length(i))
  if (length(i) != length(j)) {
    abort("argument", "`i` has ", length(i), " elements and `j` has ", length(j), ". They are ",
          "taken in pairs; for every combination, use `expand.grid()` or `fitted()`.")
  }
  model <- fit_factors(fit)
  value <- model_entries(model, i, j)
  unknown <- model[["unknown"]]
  if (any(lengths(unknown) > 0)) value[i %in% unknown$rows | j %in% unknown$columns] <- NA
  if (!is.null(fit$dimnames)) {
    names(value) <- paste(fit$dimnames[[1]][i] %||% i, fit$dimnames[[2]][j] %||% j, sep = ":")
  }
  value
}

#' Some entries of `left %*% t(right)`
#' @param model A list with those two double matrices.
#' @param i,j Integer vectors of one length.
#' @noRd
model_entries <- function(model, i, j) {
  .Call(C_model_entries, model, c(list(i = i, j = j), new_runtime()))
}

#' Positions, from positions or labels
#' @param index A numeric, character or factor vector.
#' @param name A string: the argument's name.
#' @param labels A character vector or `NULL`.
#' @param extent A count.
#' @noRd
locate <- function(index, name, labels, extent) {
  if (is.factor(index)) index <- as.character(index)
  if (is.character(index)) {
    positions <- match(index, labels)
    if (anyNA(positions)) {
      abort("index", "`", name, "` has labels that the matrix lacks: ",
            enumerate(unique(index[is.na(positions)])), ".")
    }
    shared <- intersect(index, labels[duplicated(labels)])
    if (length(shared) > 0) {
      abort("index", "The matrix repeats the labels ", enumerate(shared), ". Give positions.")
    }
    return(positions)
  }
  if (!is.numeric(index)) refuse_argument(index, name, "positions or labels")
  bad <- which(is.na(index) | index < 1 | index > extent | index != trunc(index))
  if (length(bad) > 0) {
    abort("index", "`", name, "[", bad[1], "]` is ", index[bad[1]],
          ", but positions run from 1 to ", big_number(extent), ".",
          if (!is.null(labels)) " Give labels as strings.")
  }
  as.integer(index)
}
