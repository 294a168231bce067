#' A mean, and an effect for each row and column
#'
#' The effects are ridge estimates. The ridge of each side is the ratio of the residual variance to
#' the variance of that side's effects, both estimated along the way.
#'
#' @param problem A completion problem with its `pattern` and `counts`.
#' @return A list: `mean`; `each`, of length `measured_order(problem)`; and `ridge`, one for each
#'   side, in units of the mean weight.
#' @noRd
fit_effects <- function(problem) {
  pattern <- problem$pattern
  unit <- binary_unit(pattern$values)
  values <- pattern$values / unit
  weights <- pattern$weights / mean(pattern$weights)
  count <- length(values)
  lines <- c(pattern$rows, pattern$columns)
  by_line <- (order(lines, method = "radix") - 1L) %% count + 1L
  ends <- 1 + c(0, cumsum(tabulate(lines, measured_order(problem))))
  totals <- function(x) diff(c(0, cumsum((weights * x)[by_line]))[ends])
  mass <- pmax(0, totals(1 + (pattern$rows == pattern$columns)))
  sides <- split(which(mass > 0), measured_sides(problem)[mass > 0])
  # A symmetric matrix's effects all move at once, which overshoots unless damped.
  damping <- if (problem$symmetric) 2 / 3 else 1
  effects <- list(mean = sum(weights * values) / count, each = numeric(length(mass)))
  ridge <- rep(1, length(sides))
  for (sweep in seq_len(25)) {
    before <- effects$each
    for (s in seq_along(sides)) {
      at <- sides[[s]]
      residuals <- values - effects_at(effects, pattern)
      pull <- totals(residuals)[at] - ridge[s] * effects$each[at]
      each <- effects$each[at] + damping * pull / (mass[at] + ridge[s])
      effects$mean <- effects$mean + mean(each) * 2 / length(sides)
      effects$each[at] <- each - mean(each)
      freedom <- sum(mass[at] / (mass[at] + ridge[s]))
      noise <- sum(weights * residuals^2) / max(1, count - freedom)
      spread <- sum(effects$each[at]^2) / freedom
      ridge[s] <- if (spread > 0) min(max(noise / spread, 1e-8), 1e4) else 1
    }
    if (sum((effects$each - before)^2) <= 1e-6 * sum(before^2)) break
  }
  list(mean = effects$mean * unit, each = effects$each * unit, ridge = ridge)
}

#' The mean and the effects of some entries
#' @param effects A list with `mean` and `each`.
#' @param cells A list with integer `rows` and `columns` of the symmetric matrix.
#' @noRd
effects_at <- function(effects, cells) {
  effects$mean + effects$each[cells$rows] + effects$each[cells$columns]
}

#' A power of two near the largest absolute value; dividing by it is exact
#' @param x A double vector or matrix.
#' @noRd
binary_unit <- function(x) {
  largest <- max(max(x), -min(x))
  if (largest > 0) 2^min(floor(log2(largest)), 1023) else 1
}
