#' The model behind a filled table
#'
#' The attribute `"fit"` of a result of [dmd_impute()]. `print()` shows how well each column can be
#' filled, and `predict()` gives the fills with their intervals.
#'
#' To estimate the errors, some observed cells are hidden in the same pattern as the real gaps, and
#' then filled. The intervals are scaled to cover the stated share of those cells, over all numeric
#' columns together. An interval may reach beyond the observed range of its column, but not beyond
#' any `bounds` that you gave.
#'
#' @param object,x A `dmd_imputation`.
#' @param i,j Vectors of positions or labels: cell `k` is at row `i[k]` and column `j[k]` of the
#'   table that was filled. One of length 1 is recycled. Each cell must be a gap. By default, all
#'   the gaps, down the columns.
#' @param interval A string: `"none"` or `"prediction"`.
#' @param level A number between 0 and 1: the share of the gaps that the intervals should cover.
#' @param n A count: the most columns to show.
#' @param ... Must be empty for `predict()`, and is ignored by `print()`.
#' @return `predict()` gives a numeric vector or, with intervals, a matrix with the columns `fit`,
#'   `lwr` and `upr`. Dates come as numbers, and categories as `NA`.
#'
#'   The model is a list with these fields, among others:
#'
#' * `gaps`: a data frame with each gap's row `i`, column `j`, `fit` and standard deviation `sd`,
#'   and what the fill would be if it were `unbounded`.
#' * `wild`: if any cells were ignored, a data frame of their `i`, `j`, `value` and `fit`.
#' * `exact`: whether the table is of exactly low rank. If so, it has none of the next three.
#' * `error`: a matrix of root mean square errors, of the `fit` and of column `means`, in the
#'   table's `units` and in standard deviations (`sd`).
#' * `by_column`: the same two errors for each column `j`, in its own units. For a category they are
#'   the share of wrong fills, by the model and by the commonest level. They are `NA` if fewer than
#'   five of the column's cells were hidden.
#' * `held_out`: a data frame of hidden numeric cells, with `i`, `j`, `value`, `fit`, and the 90%
#'   interval from `lwr` to `upr`.
#' @examples
#' fit <- attr(dmd_impute(airquality, bounds = c(0, Inf)), "fit")
#' fit
#' head(cbind(fit$gaps[c("i", "j")], predict(fit, interval = "prediction")))
#' @name dmd_imputation
NULL

#' @param filled A list from `fit_imputation()`.
#' @inheritParams encode_table
#' @noRd
new_imputation <- function(filled, variables) {
  owner <- rep(vapply(variables, `[[`, 0L, "position"), vapply(variables, `[[`, 0, "width"))
  numeric <- vapply(variables, `[[`, "", "kind")[owner] != "category"
  fit <- list(
    variables = variables, row_model = filled$row_model, exact = filled$exact, rank = filled$rank,
    ranges = rbind(filled$columns$lowest, filled$columns$highest), quantiles = filled$quantiles,
    format_version = 1L
  )
  if (NROW(filled[["wild"]]) > 0) {
    fit$wild <- data.frame(i = filled$wild$i, j = owner[filled$wild$j],
                           filled$wild[c("value", "fit")],
                           row.names = NULL)
  }
  if (!filled$exact) {
    tried <- filled$tried
    fit$error <- rbind(units = filled$error_in_units, sd = filled$error)
    fit$by_column <- errors_by_column(filled, variables)
    shown <- lapply(tried[c("i", "j", "value", "fill", "sd")], `[`, numeric[tried$j])
    fit$held_out <- held_out_frame(replace(shown, "j", list(owner[shown$j])), fit$quantiles)
  }
  structure(fit, class = "dmd_imputation")
}

#' A data frame of each variable's held-out error, of the `fit` and of the `means`
#' @inheritParams new_imputation
#' @noRd
errors_by_column <- function(filled, variables) {
  tried <- filled$tried
  width <- length(filled$columns$scale)
  cells <- split(seq_along(tried$j), factor(tried$j, seq_len(width)))
  errors <- vapply(variables, function(variable) {
    at <- unlist(cells[variable$columns], use.names = FALSE)
    if (length(at) < 5 * max(1, variable$width)) return(c(NA, NA))
    if (variable$kind != "category") {
      return(c(root_mean_square(tried$bounded[at] - tried$value[at]),
               root_mean_square(tried$mean[at] - tried$value[at])))
    }
    field <- function(name) matrix(tried[[name]][at], ncol = variable$width)
    level <- max.col(level_chances(field("fill"), field("sd"), variable), "first")
    right <- cbind(field("value"), 1 - rowSums(field("value"))) == 1
    1 - c(mean(right[cbind(seq_along(level), level)], na.rm = TRUE), mean(right[, 1]))
  }, numeric(2))
  data.frame(j = seq_along(variables), fit = errors[1, ], means = errors[2, ])
}

current_imputation <- function(fit) {
  if (!inherits(fit, "dmd_imputation")) {
    refuse_argument(fit, "fit", "the attribute \"fit\" of a result of `dmd_impute()`")
  }
  if (!identical(fit[["format_version"]], 1L)) {
    abort("format", "This fit is not in a format that this version of dirmag knows. If a later ",
          "version saved it, update the package.")
  }
  fit
}

#' @rdname dmd_imputation
#' @export
predict.dmd_imputation <- function(object, i = NULL, j = NULL, ..., interval = "none",
                                   level = 0.95) {
  check_dots_empty(...)
  object <- current_imputation(object)
  intervals <- wants_intervals(interval, level)
  gaps <- object$gaps
  if (is.null(j) && length(dim(i)) == 2 && ncol(i) == 2) {
    j <- i[, 2, drop = TRUE]
    i <- i[, 1, drop = TRUE]
  }
  if (is.null(i) != is.null(j)) {
    abort("argument", "Give both `i` and `j`, or neither for all gaps. To fill new rows, use ",
          "`dmd_impute(rows, fit)`.")
  }
  if (!is.null(i)) {
    cells <- pair_up(locate(i, "i", object$dimnames[[1]], object$dim[1]),
                     locate(j, "j", object$dimnames[[2]], object$dim[2]))
    at <- match(cell_index(cells, object$dim[1]), cell_index(gaps, object$dim[1]))
    if (anyNA(at)) {
      cell <- vapply(cells, `[`, 0L, which(is.na(at))[1])
      abort("index", cell_name(cell, object$dimnames), " is not a gap that was filled.")
    }
    gaps <- lapply(gaps, `[`, at)
  }
  value <- gaps$fit
  if (!is.null(object$dimnames)) {
    names(value) <- paste(object$dimnames[[1]][gaps$i] %||% gaps$i,
                          object$dimnames[[2]][gaps$j] %||% gaps$j, sep = ":")
  }
  if (!intervals) return(value)
  # The truth may lie beyond the observed range, though the fill is kept within it.
  free <- interval_matrix(gaps$unbounded, gaps$sd, object$quantiles, level)
  cbind(fit = value, lwr = pmin(value, pmax(free[, "lwr"], object$bounds[1, gaps$j])),
        upr = pmax(value, pmin(free[, "upr"], object$bounds[2, gaps$j])))
}

#' @rdname dmd_imputation
#' @export
print.dmd_imputation <- function(x, n = 10, ...) {
  fit <- current_imputation(x)
  writeLines(c(
    paste0("<dmd_imputation> ", count_of(nrow(fit$gaps), "gap"), " filled in a ",
           paste(big_number(fit$dim), collapse = " x "), " table"),
    if (fit$exact) paste0("The table has rank ", fit$rank, ", exactly"),
    describe_error(fit[["error"]]),
    if (NROW(fit[["wild"]]) > 0) paste("Ignored:", count_of(nrow(fit$wild), "wild cell"))
  ))
  gaps <- tabulate(fit$gaps$j, fit$dim[2])[vapply(fit$variables, `[[`, 0L, "position")]
  gappy <- which(gaps > 0)
  if (fit$exact || length(gappy) == 0) return(invisible(x))
  shown <- utils::head(gappy, n)
  category <- vapply(fit$variables[shown], `[[`, "", "kind") == "category"
  errors <- function(each) {
    ifelse(category & !is.na(each), sprintf("%.0f%% wrong", 100 * each),
           vapply(each, format, "", digits = 3))
  }
  cat("\n")
  print(row.names = FALSE, data.frame(
    column = unlist(lapply(fit$variables[shown], `[[`, "name")) %||% shown, gaps = gaps[shown],
    error = errors(fit$by_column$fit[shown]),
    `by mean or mode` = errors(fit$by_column$means[shown]),
    check.names = FALSE
  ))
  if (length(gappy) > n) cat("... and", big_number(length(gappy) - n), "more\n")
  invisible(x)
}
