#' How the gaps in a table are modelled
#'
#' This page describes the model behind [dmd_impute()]. [dmd_fit()] uses the same model for a
#' rectangular matrix with gaps, unless you give it a `penalty`.
#'
#' @section The model:
#' Each row is the vector of column means, plus a combination of factors that the columns share,
#' plus independent noise. Each column has its own mean, scale and noise variance. Changing the
#' units of one column therefore changes nothing else. A fill is the expected value of the cell
#' given the observed cells in its row. A category enters as one indicator column for each level,
#' and the chances of its levels follow as in linear discriminant analysis.
#'
#' @section How it is fitted:
#' If a matrix of low rank matches every observed cell, that matrix is the answer. Otherwise the
#' methods below that suit the table's shape are compared on hidden cells, and the best is used.
#'
#' * If a few strong factors leave nothing but noise, factor analysis fits just those. With at least
#'   40 rows and 40 columns, no other method is then tried.
#' * The EM algorithm fits a multivariate normal distribution to the rows. The covariance is shrunk
#'   by an amount that the likelihood chooses, or cut to a few factors if the rest looks like noise.
#' * For a table with more columns than rows, the same is done with the columns as the cases.
#' * For a table that is large in both directions, or has many gaps, the solver of [dmd_recovery]
#'   fits the standardized columns.
#' * If the cells appear to share one unit, as ratings and pixels do, that solver also fits the
#'   table with one scale for all columns. This is the only case in which units matter.
#'
#' The components of [dmd_fit()] multiply to the fitted table, means and all, so the means take one
#' of them. A noisy table with three factors therefore has rank 4, and its fourth singular value is
#' tiny if the means are near zero. Give `rank = 3` to leave it out.
#'
#' @section The estimated error:
#' Some observed cells are hidden and filled. Each row that takes part borrows the gaps of another
#' row, so the hidden cells resemble the real gaps: if these are runs of years, so are those. The
#' error is the root mean square over the numeric columns, each in its own standard deviations.
#' Filling with column means gives about 1. With few rows or very skewed columns the estimate is
#' rough, and no estimate can reveal gaps that depend on their own values.
#'
#' @section Wild cells:
#' A cell is wild if its error, when predicted from the rest of its row, is over about ten standard
#' deviations. The limit is higher in a column whose errors have heavy tails. Wild cells are treated
#' as gaps while the model is fitted, and are listed in the fit's `wild`.
#'
#' @section Multiple imputation:
#' For each of the `draws`, the model is refitted to randomly weighted rows (the Bayesian
#' bootstrap), and the gaps are drawn from it. With the solver of [dmd_recovery], the draws allow
#' only for each cell's own variance and for the uncertainty of the column means.
#' @name dmd_table_model
#' @keywords internal
NULL

#' Fit a table by the method that fills it best, and find out how well that is
#' @param x A table.
#' @param task As for `solve_table()`, with the `groups` of `holdout_sets()` and perhaps the
#'   `bounds` of `fill_limits()`.
#' @param multiples As for `try_method()`.
#' @return The list from `solve_table()`, in which wild cells are gaps, with the `wild` cells, the
#'   cells that were `tried`, the `error` in the columns' `sds` and the `error_in_units`, and the
#'   `quantiles` of the errors.
#' @noRd
model_table <- function(x, task, multiples = NULL) {
  columns <- summarize_columns(x)
  absurd <- absurd_cells(x, columns)
  clear <- clear_factors(tame_rows(x, factor_rows(x), absurd), columns, task)
  methods <- table_methods(x, columns, task$discrete)
  # In a small table, more structure could be hiding in what looks like noise.
  if (!is.null(clear)) methods <- c(if (min(dim(x)) < 40) Filter(is_cheap, methods), list(clear))
  solved <- solve_tame(x, methods[[1]], task, list(wild = absurd))
  if (is.null(clear) && isTRUE(solved$seeming_factors > 0)) {
    few <- table_method(methods[[1]]$name, -0.5, solved$seeming_factors)
    methods <- append(methods, list(few), 1)
  }

  rows <- evenly(nrow(x), max(20000, 20 * ncol(x)))
  some <- tame_rows(x, rows, solved$wild)
  work <- as.double(length(some)) * (20 + min(dim(some)))
  cheap <- all(vapply(methods, is_cheap, TRUE))
  most <- max(1, floor(if (cheap) min(20, 2e7 / work) else min(5, 1e6 / work)))
  runtime <- task$settings$runtime
  sets <- holdout_sets(is.na(some), task$groups, most, runtime)
  tried <- try_methods(some, sets, methods, task, multiples, columns)
  if (!identical(tried$method, methods[[1]])) solved <- solve_tame(x, tried$method, task, solved)

  # Intervals need more cells than the choice of a method does, and none that is wild.
  tamer <- tame_rows(x, rows, solved$wild)
  spoilt <- nrow(solved$wild) > 0 && any(is.na(tamer) & !is.na(some))
  some <- tamer
  if (spoilt || (!cheap && length(tried$i) < 1000)) {
    sets <- holdout_sets(is.na(some), task$groups, min(20, 3 * most), stream_of(runtime, 3))
    tried <- c(try_method(some, sets, tried$method, task, multiples), tried["method"])
  }

  tried$i <- rows[tried$i]
  pooled <- solved$method$name == "pooled"
  scale <- if (pooled) solved$columns$scale else column_sds(some, solved$columns)
  scale[scale == 0] <- NA
  numeric <- !task$discrete[tried$j] & !is.na(scale[tried$j])
  if (any(numeric)) scale[task$discrete] <- NA
  c(solved, list(
    tried = tried, sds = scale, error = expected_error(tried, solved, scale),
    error_in_units = expected_error(tried, solved, 1 + 0 * scale),
    quantiles = error_quantiles(((tried$fill - tried$value) / tried$sd)[numeric])
  ))
}

#' The list from `try_method()` for the best of some methods, with that `method`
#' @param methods A list from `table_methods()`.
#' @inheritParams try_method
#' @inheritParams table_methods
#' @noRd
try_methods <- function(x, sets, methods, task, multiples, columns) {
  best <- NULL
  for (method in methods) {
    tried <- c(try_method(x, sets, method, task, multiples), list(method = method))
    alike <- method$name == "pooled" && spreads_agree(columns)
    scale <- (if (alike) pool_columns(columns) else columns)$scale
    if (is.null(best) || fills_better(tried, best, scale, method$margin)) best <- tried
  }
  best
}
