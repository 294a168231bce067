#' Check a completion or sensing problem, and add what the solvers need
#'
#' A completion problem gains `pattern` (see `merge_entries()`), `counts` (the observations in each
#' row, then in each column if oblong) and, if centred, `effects`, which are taken off the values.
#'
#' @param problem A `dmd_entries` or a `dmd_sensing`.
#' @noRd
prepare_measured <- function(problem) {
  if (!identical(problem$task, "completion")) {
    problem <- check_sensing(problem)
    if (problem$kind == "maps") problem[c("forward", "adjoint")] <- guarded_maps(problem)
    return(problem)
  }
  problem <- check_entries(problem)
  order <- measured_order(problem)
  check_memory(
    200 * order, paste("A matrix with", big_number(order), "rows and columns"),
    "If the positions are codes, make them factors."
  )
  pattern <- merge_entries(problem)
  problem$counts <- tabulate(pattern$rows, order) +
    tabulate(pattern$columns[pattern$rows != pattern$columns], order)
  problem$pattern <- pattern
  warn_unobserved(problem)
  warn_disconnected(problem)
  if (problem$center) {
    problem$effects <- fit_effects(problem)
    problem$pattern$values <- pattern$values - effects_at(problem$effects, pattern)
  }
  problem
}

# An oblong matrix is a block of a symmetric one, whose rows are its rows and then its columns.
measured_order <- function(problem) if (problem$symmetric) problem$dim[1] else sum(problem$dim)

measured_sides <- function(problem) {
  if (problem$symmetric) rep(1L, problem$dim[1]) else rep(1:2, problem$dim)
}

count_observations <- function(problem) length(problem$pattern$values %||% problem$y)

#' The distinct observed entries of the symmetric matrix's upper triangle
#' @param problem A checked `dmd_entries`.
#' @return A list of `rows`, `columns`, `values` and `weights`, sorted by row and then column.
#' @noRd
merge_entries <- function(problem) {
  rows <- if (problem$symmetric) pmin(problem$i, problem$j) else problem$i
  columns <- if (problem$symmetric) pmax(problem$i, problem$j) else problem$j + problem$dim[1]
  sorted <- order(rows, columns, method = "radix")
  if (!is.null(problem$weights)) sorted <- sorted[problem$weights[sorted] > 0]
  rows <- rows[sorted]
  columns <- columns[sorted]
  values <- problem$value[sorted]
  weights <- problem$weights[sorted] %||% rep(1, length(sorted))
  first <- c(TRUE, diff(columns) != 0 | diff(rows) != 0)
  if (!all(first)) {
    entry <- cumsum(first)
    total <- as.vector(rowsum(weights, entry, reorder = FALSE))
    values <- as.vector(rowsum(weights / total[entry] * values, entry, reorder = FALSE))
    return(list(rows = rows[first], columns = columns[first], values = values, weights = total))
  }
  list(rows = rows, columns = columns, values = values, weights = weights)
}

#' Add to a solver's result what is particular to measurements
#' @param run A solver's result.
#' @param problem The problem from `prepare_measured()`.
#' @noRd
finish_measured <- function(run, problem) {
  vectors <- run[["vectors"]] %||% rbind(run[["u"]], run[["v"]])
  values <- run[["values"]] %||% run[["d"]]
  warn_underdetermined(problem, run, values)
  if (problem$task == "sensing") {
    run$extra$residuals <- problem$y - measure(problem, vectors, values)
    return(run)
  }
  cells <- list(rows = problem$i, columns = problem$j)
  if (!problem$symmetric) cells$columns <- cells$columns + problem$dim[1]
  residuals <- problem$value
  for (k in seq_along(values)) {
    vector <- vectors[, k]
    residuals <- residuals - (values[k] * vector)[cells$rows] * vector[cells$columns]
  }
  if (problem$center) {
    effects <- run[["effects"]] %||% problem$effects
    residuals <- residuals - effects_at(effects, cells)
    run$extra$effects <- c(list(mean = effects$mean), by_side(effects$each, problem))
  }
  run$extra$residuals <- residuals
  run$extra$unobserved <- lapply(by_side(problem$counts == 0, problem), which)
  run
}

#' Split a vector over the symmetric matrix's rows into named `rows` and `columns`
#' @param x A vector of length `measured_order(problem)`.
#' @param problem A completion problem.
#' @noRd
by_side <- function(x, problem) {
  rows <- x[seq_len(problem$dim[1])]
  columns <- if (problem$symmetric) x else x[-seq_len(problem$dim[1])]
  list(
    rows = stats::setNames(rows, problem$dimnames[[1]]),
    columns = stats::setNames(columns, problem$dimnames[[2]])
  )
}

#' A model's measurements
#' @param problem A prepared sensing problem.
#' @param vectors,values The model: a matrix of `measured_order(problem)` rows, and its magnitudes.
#' @noRd
measure <- function(problem, vectors, values) {
  if (problem$kind == "rank_one") return(as.vector((problem$vectors %*% vectors)^2 %*% values))
  sides <- measured_sides(problem)
  right <- vectors[sides == max(sides), , drop = FALSE]
  a <- vectors[sides == 1, , drop = FALSE] %*% (values * t(right))
  if (problem$symmetric) a <- a / 2 + t(a) / 2
  if (problem$kind == "maps") return(problem$forward(a))
  if (problem$symmetric) a <- (a * (2 - diag(nrow(a))))[upper.tri(a, diag = TRUE)]
  as.vector(crossprod(problem$packed, as.vector(a)))
}

#' Turn the low-rank part of some entries into predictions
#' @param fit A completion fit.
#' @param value A double vector or matrix: the low-rank part.
#' @param i,j Integer vectors, as long as `value`: the positions.
#' @noRd
adjust_predictions <- function(fit, value, i, j) {
  effects <- fit[["effects"]]
  if (!is.null(effects)) {
    return(value + effects$mean + (unname(effects$rows)[i] + unname(effects$columns)[j]))
  }
  unobserved <- fit$unobserved
  if (any(lengths(unobserved) > 0)) value[i %in% unobserved$rows | j %in% unobserved$columns] <- NA
  value
}
