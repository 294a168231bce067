# A table's model as it applies to new rows.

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
  score <- function(...) factor_scores(z, model, runtime, ...)
  at_gaps <- function(scores) {
    model_entries(list(left = scores, right = model$loadings), own$i, own$j)
  }
  scored <- score(variance = TRUE)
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
