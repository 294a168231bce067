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
#' @export
predict.dmd_fit <- function(object, i = NULL, j = NULL, ..., newdata = NULL) {
  check_dots_empty(...)
  object <- current_fit(object)
  if (!is.null(newdata)) {
    if (!is.null(i) || !is.null(j)) abort("argument", "Give `i` and `j`, or `newdata`, not both.")
    return(scores(object, newdata))
  }
  if (is.null(i) && is.null(j)) return(fitted.dmd_fit(object))
  if (is.null(j) && length(dim(i)) == 2) {
    if (!is.null(object$covariance)) return(scores(object, i))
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
  sides <- lapply(directions(fit), unname)
  value <- numeric(length(i))
  for (k in seq_len(fit$rank)) {
    value <- value + magnitudes(fit)[k] * sides[[1]][i, k] * sides[[2]][j, k]
  }
  if (fit$task == "completion") value <- adjust_predictions(fit, value, i, j)
  if (!is.null(fit$dimnames)) {
    names(value) <- paste(fit$dimnames[[1]][i] %||% i, fit$dimnames[[2]][j] %||% j, sep = ":")
  }
  value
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

scores <- function(fit, newdata) {
  if (is.numeric(newdata) && is.null(dim(newdata))) newdata <- t(newdata)
  loadings <- directions(fit)[[2]]
  data <- as_data(select_columns(newdata, rownames(loadings), nrow(loadings)), "newdata")
  if (nrow(data) == 0) return(matrix(0, 0, fit$rank))
  moments <- .Call(C_moments, stored_data(data))
  if (!all(is.finite(moments))) refuse_incomplete(data, "newdata")
  model <- fit$covariance
  problem <- if (is.null(model)) {
    stored_data(data)
  } else {
    standardize(data, model$center, 1 / model$scale,
                spread_about(moments, model$center, nrow(data)))
  }
  result <- product_with(problem, loadings)
  columns <- if (!is.null(model)) sprintf("PC%d", seq_len(fit$rank))
  if (!is.null(rownames(data) %||% columns)) dimnames(result) <- list(rownames(data), columns)
  result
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

#' @rdname predict.dmd_fit
#' @export
fitted.dmd_fit <- function(object, ...) {
  check_dots_empty(...)
  object <- current_fit(object)
  dim <- object$dim
  check_memory(8 * prod(dim), paste0("The ", paste(big_number(dim), collapse = " x "), " matrix"),
               "Use `predict(fit, i, j)` for the entries that you need.")
  sides <- lapply(directions(object), unname)
  value <- product_with(stored_dense(cbind(sides[[1]], 0), FALSE, NULL),
                        rbind(magnitudes(object) * t(sides[[2]]), 0))
  if (object$task == "completion") {
    rows <- seq_len(dim[1])
    for (j in seq_len(dim[2])) {
      value[, j] <- adjust_predictions(object, value[, j], rows, rep(j, dim[1]))
    }
  }
  if (object$symmetric) {
    for (j in seq_len(dim[2] - 1)) value[j, (j + 1):dim[2]] <- value[(j + 1):dim[1], j]
  }
  dimnames(value) <- object$dimnames
  value
}

#' @rdname predict.dmd_fit
#' @export
residuals.dmd_fit <- function(object, x = NULL, ...) {
  check_dots_empty(...)
  object <- current_fit(object)
  if (is.null(x)) {
    return(if (object$task == "factorization") object$residual_norms else object[["residuals"]])
  }
  fitted <- fitted.dmd_fit(object)
  if (is_path(x)) x <- dmd_read(x)
  x <- as.matrix(if (inherits(x, c("dist", "dmd_problem"))) x else as_dense(x))
  if (!identical(dim(x), object$dim)) refuse_argument(x, "x", "the matrix that was fitted")
  columns <- if (object$symmetric) reconcile_names(dimnames(x))$columns
  if (!is.null(columns)) x <- x[, columns]
  if (is_permutation(rownames(x), rownames(fitted))) {
    rows <- match(rownames(fitted), rownames(x))
    x <- x[rows, if (object$symmetric) rows else TRUE, drop = FALSE]
  }
  if (!object$symmetric) x <- t(match_rows(t(x), colnames(fitted)))
  -fitted + c(x)
}
