# A noisy table's model: what `dmd_fit()` and `dmd_impute()` share.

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
  methods <- table_methods(x, columns, task$discrete)
  solved <- solve_tame(x, methods[[1]], task)
  if (isTRUE(solved$seeming_factors > 0)) {
    few <- table_method(methods[[1]]$name, -0.5, solved$seeming_factors)
    methods <- append(methods, list(few), 1)
  }

  rows <- evenly(nrow(x), max(20000, 20 * ncol(x)))
  some <- tame_rows(x, rows, solved$wild)
  work <- as.double(length(some)) * (20 + min(dim(some)))
  joint <- all(vapply(methods, function(method) method$name %in% c("rows", "columns"), TRUE))
  most <- max(1, min(20, floor((if (joint) 2e7 else 1e6) / work)))
  sets <- holdout_sets(is.na(some), task$groups, most, task$settings$runtime)
  best <- 1
  tried <- try_method(some, sets, methods[[1]], task, multiples)
  for (k in seq_along(methods)[-1]) {
    rival <- try_method(some, sets, methods[[k]], task, multiples)
    scale <- (if (methods[[k]]$name == "pooled") pool_columns(columns) else columns)$scale
    if (!fills_better(rival, tried, scale, methods[[k]]$margin)) next
    best <- k
    tried <- rival
  }
  if (best > 1) {
    solved <- solve_tame(x, methods[[best]], task, solved)
    tamer <- tame_rows(x, rows, solved$wild)
    if (any(is.na(tamer) & !is.na(some))) {
      sets <- lapply(sets, function(set) set[!is.na(tamer[set])])
      tried <- try_method(tamer, sets, methods[[best]], task, multiples)
    }
    some <- tamer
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

#' Some rows of a table, with gaps for their wild cells
#' @param rows An integer vector.
#' @param wild A data frame with `i` and `j`.
#' @inheritParams model_table
#' @noRd
tame_rows <- function(x, rows, wild) {
  some <- if (length(rows) < nrow(x)) x[rows, , drop = FALSE] else x
  cells <- cell_index(list(i = match(wild$i, rows), j = wild$j), length(rows))
  if (length(cells) > 0) some[stats::na.omit(cells)] <- NA
  some
}

#' Fit a table without its wild cells
#'
#' A wild cell inflates its column's noise, which hides lesser ones, and it makes the rest of its
#' row look wild. So each round sets aside a row's worst cell, and takes back those that the fit
#' without them explains.
#'
#' @param from An earlier result of this function, or `NULL`.
#' @inheritParams solve_table
#' @return The list from `solve_table()`, with a data frame of the `wild` cells.
#' @noRd
solve_tame <- function(x, method, task, from = NULL) {
  wild <- from$wild %||% data.frame(i = integer(), j = integer(), limit = numeric())
  cleared <- numeric()
  for (round in 1:5) {
    index <- cell_index(wild, nrow(x))
    warm <- round == 1 && !is.null(method$factors)
    solved <- solve_table(if (length(index) > 0) replace(x, index, NA) else x, method, task,
                          if (warm) from)
    at <- if (length(index) > 0) match(index, cell_index(solved$gaps, nrow(x)))
    wild <- data.frame(wild[c("i", "j", "limit")], value = x[index], fit = solved$fill[at])
    # A value is not wild for staying within the range that the fit leaves.
    expected <- pmin(pmax(wild$fit, solved$columns$lowest[wild$j]), solved$columns$highest[wild$j])
    miss <- pmin(abs(wild$value - wild$fit), abs(wild$value - expected))
    tame <- !(miss > wild$limit * solved$sd[at]) %in% TRUE
    cleared <- c(cleared, index[tame])
    more <- if (round < 4) new_suspects(solved, task, cleared, wild$j[!tame], nrow(x))
    if (round == 5 || (!any(tame) && NROW(more) == 0)) break
    wild <- rbind(wild[!tame, c("i", "j", "limit")], more)
  }
  c(solved, list(wild = wild))
}

#' @param cleared The positions of cells that were suspected and found tame.
#' @param taken The columns of the cells that are aside already.
#' @param rows A count.
#' @noRd
new_suspects <- function(solved, task, cleared, taken, rows) {
  found <- solved$suspects()
  if (length(found$i) == 0) return(NULL)
  columns <- solved$columns
  found <- data.frame(i = found$i, j = varying(columns)[found$j], limit = found$limit)
  # Many in one column are that column's nature.
  many <- tabulate(c(found$j, taken), length(columns$count)) > 3 + columns$count / 30
  exempt <- many | task$discrete | (columns$lumpy & solved$method$name != "pooled")
  found[!exempt[found$j] & !cell_index(found, rows) %in% cleared, ]
}

#' A model for new rows, in the units of the standardized varying columns
#' @param solved A list from `solve_table()`.
#' @param signal Its `signal()`.
#' @return A list: the `center` and `scale` of each column, and the `mean`, `loadings` and `noise`.
#' @noRd
row_model <- function(solved, runtime, signal = solved$signal()) {
  rows <- solved[["rows"]] %||% c(spread_of_rows(signal, runtime), list(noise = solved$seen))
  rows$noise <- pmax(rows$noise, 1e-14)
  c(solved$columns[c("center", "scale")], rows)
}

#' The `mean` of the rows of `left %*% t(right)`, and `loadings` that give their covariance
#' @noRd
spread_of_rows <- function(model, runtime) {
  center <- colMeans(model$left)
  n <- nrow(model$left)
  centred <- list(left = model$left - rep(center, each = n), right = model$right)
  parts <- factor_svd(centred, runtime, least = 1e-12)
  list(mean = c(model$right %*% center), loadings = scale_columns(parts$v, parts$d / sqrt(n)))
}

#' Fill the gaps of new rows
#' @param x A table.
#' @param model A list from `row_model()`.
#' @return A list: the `gaps`, their `fill` and `sd`, the rows' `scores`, and `draw()`, which is as
#'   in table-methods.R.
#' @noRd
apply_row_model <- function(x, model, runtime) {
  z <- standardize_columns(x, model)
  own <- find_gaps(z)
  gaps <- if (ncol(z) == ncol(x)) own else find_gaps(x)
  score <- function(...) .Call(C_score_rows, z, c(list(...), model, runtime))
  at_gaps <- function(scores) {
    model_entries(list(left = scores, right = model$loadings), own$i, own$j)
  }
  scored <- score()
  fill <- model$mean[own$j] + at_gaps(scored$scores)
  list(
    gaps = gaps, fill = model$center[gaps$j] + in_units(fill, gaps, model), columns = model,
    sd = in_units(sqrt(scored$variance), gaps, model), scores = scored$scores,
    draw = function(runtime) {
      noise <- sqrt(model$noise[own$j]) * normals(length(fill), stream_of(runtime, 1))
      factors <- score(draw = TRUE, seed = runtime$seed)$deviations
      list(fill = fill, deviation = at_gaps(factors) + noise)
    }
  )
}

#' An exact table's model for new rows
#' @param run A list from `exact_run()`.
#' @inheritParams table_methods
#' @noRd
exact_row_model <- function(run, x, columns, runtime) {
  determined <- !run$loose[seq_len(nrow(x))] & rowSums(!is.na(x)) > 0
  used <- varying(columns)
  left <- scale_columns(run$u, run$d)[determined | !any(determined), , drop = FALSE]
  right <- run$v[used, , drop = FALSE] / columns$scale[used]
  rows <- spread_of_rows(list(left = left, right = right), runtime)
  rows$mean <- rows$mean - columns$center[used] / columns$scale[used]
  c(columns[c("center", "scale")], rows, list(noise = rep(1e-12, length(used))))
}
