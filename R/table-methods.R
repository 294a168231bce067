# The ways to fit a table's model, in which a row is the columns' means, plus a few factors, plus
# each column's own noise. They differ in what they can afford to average over.
#
# A method is a list with its `name`, the `margin` in standard errors by which it must beat the
# method before it, and perhaps a number of `factors`. Each solver takes the standardized varying
# columns and returns, in their units:
#
# * `fill` and `variance` for each gap, down the columns, and `seen`, the variance of a new
#   measurement in each column's observed cells;
# * `iterations`, `converged`, and perhaps `seeming_factors`;
# * the functions `suspects()`, the cells that may be wild, each with its `limit` in standard
#   deviations; `signal()`, the fitted matrix as `left` and `right`; `draw(runtime)`, a `fill` and a
#   `deviation` from it; and `vary(multiple)`, the fills under more or less noise, or else `path`;
# * `rows`, the `mean`, `loadings` and `noise` of a new row, if they are the solver's own.

table_method <- function(name, margin = 1, factors = NULL) {
  list(name = name, margin = margin, factors = factors)
}

# Whether a method can be tried on many sets of hidden cells.
is_cheap <- function(method) !method$name %in% c("sampled", "pooled")

#' The methods that suit a table, the most trusted first
#' @param x A table.
#' @param columns A list from `summarize_columns()`.
#' @param discrete A flag for each column that marks a category.
#' @noRd
table_methods <- function(x, columns, discrete) {
  n <- nrow(x)
  p <- length(varying(columns))
  unseen <- 1 - sum(columns$count[varying(columns)]) / max(1, as.double(n) * p)
  # A joint Gaussian costs the cube of its variables, and for each case the cube of its gaps.
  affordable <- function(variables) variables <= 500 && variables * unseen <= 100
  joint <- c(
    if (n < p && n > 2 && affordable(n)) "columns",
    if (affordable(p) && (p <= n || p <= min(150, 3 * n))) "rows"
  )
  # The other methods help only where there are too few rows to estimate the covariance well.
  ample <- "rows" %in% joint && n * (1 - unseen)^2 > 3 * p
  thin <- min(n, p) >= 30 && unseen > if (ample) 0.5 else 0.3
  methods <- lapply(c(joint, if (length(joint) == 0 || thin) "sampled"), table_method)
  c(methods, if (!ample && !any(discrete) && p > 0) pooled_methods(x, columns, unseen))
}

#' Pooling depends on the columns' units, so it is tried only on a sign that they share one
#' @param unseen A number: the share of gaps.
#' @inheritParams table_methods
#' @noRd
pooled_methods <- function(x, columns, unseen) {
  if (ncol(x) < 20) return(list())
  margin <- if (has_few_levels(x)) -0.5 else if (unseen > 0.5 && spreads_agree(columns)) 1
  lapply(margin, table_method, name = "pooled")
}

#' Fit a table by one method
#' @param method A list from `table_method()`.
#' @param task A list: `discrete`, a flag for each column that marks a category; and the `settings`.
#' @param from An earlier result on the same table, to go on from; or `NULL`.
#' @inheritParams table_methods
#' @return The solver's list, with the `columns`, the `gaps`, and their `fill` and `sd` in the
#'   table's units.
#' @noRd
solve_table <- function(x, method, task, from = NULL) {
  columns <- summarize_columns(x)
  if (method$name == "pooled") columns <- pool_columns(columns)
  used <- varying(columns)
  z <- standardize_columns(x, columns)
  solved <- switch(if (length(used) == 0) "none" else method$name,
    none = solve_constant(z),
    rows = solve_by_rows(z, method, task, from, task$discrete[used], columns$lumpy[used]),
    factors = solve_by_factors(z, method, task, columns),
    columns = solve_by_columns(z, method, task, from),
    solve_by_entries(z, task, own_noise = method$name == "sampled")
  )
  gaps <- find_gaps(x)
  solved$fill <- columns$center[gaps$j] + in_units(solved$fill, gaps, columns)
  solved$sd <- in_units(sqrt(solved$variance), gaps, columns)
  # One cell says nothing of its column's spread.
  if (any(columns$count == 1)) solved$sd[columns$count[gaps$j] == 1 & solved$sd == 0] <- NA
  solved$variance <- NULL
  c(solved, list(method = method, columns = columns, gaps = gaps))
}

#' Standardized differences at the varying columns' gaps, as differences at all the gaps
#' @param values A double vector.
#' @param gaps A list from `find_gaps()`.
#' @inheritParams table_methods
#' @noRd
in_units <- function(values, gaps, columns) {
  scale <- columns$scale[gaps$j]
  if (length(values) == length(scale)) return(values * scale)
  replace(scale, which(scale > 0), values * scale[which(scale > 0)])
}

solve_constant <- function(z) {
  none <- numeric()
  list(
    fill = none, variance = none, seen = none, iterations = 0L, converged = TRUE,
    suspects = function() NULL, signal = function() list(left = z, right = matrix(0, 0, 0)),
    draw = function(runtime) list(fill = none, deviation = none),
    rows = list(mean = none, loadings = matrix(0, 0, 0), noise = none)
  )
}
