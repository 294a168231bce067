# From the fills of the modelled numbers to those of the user's variables.

#' Add to a model's fills where they go, and within what bounds
#' @param filled A list with `gaps`, `fill`, `sd` and `draw()`, and perhaps `wild` cells among them.
#' @param x The table of numbers.
#' @param fit A `dmd_imputation`.
#' @param bounds A matrix from `check_bounds()`.
#' @inheritParams encode_table
#' @return The list with `places`, each variable's true gaps as positions among the fills; `bounds`,
#'   in which the observed ranges stand for those not set; and which of them are `given`.
#' @noRd
locate_fills <- function(filled, x, variables, fit, bounds) {
  counts <- tabulate(filled$gaps$j, ncol(x))
  before <- cumsum(counts) - counts
  tamed <- tabulate(as.integer(filled[["wild"]]$j), ncol(x)) > 0
  filled$places <- lapply(variables, function(variable) {
    columns <- variable$columns
    count <- sum(counts[columns])
    places <- if (count > 0) seq.int(before[columns[1]] + 1, length.out = count) else integer()
    if (any(tamed[columns])) places[is.na(x[filled$gaps$i[places], columns])] else places
  })
  first <- vapply(variables, function(variable) c(variable$columns, NA)[1], 0)
  filled$given <- !is.na(bounds[1, ])
  bounds[, !filled$given] <- fit$ranges[, first[!filled$given]]
  filled$bounds <- bounds
  # Beside its column's spread, what is left of an exact fit's doubt is rounding.
  if (fit$exact) filled$sd[filled$sd < 1e-4 * fit$row_model$scale[filled$gaps$j]] <- 0
  filled
}

#' One variable's fills
#' @param k An integer: which variable.
#' @param filled A list from `locate_fills()`.
#' @param drawn A list from `draw_fills()`, or `NULL` for the likeliest values.
#' @inheritParams encode_table
#' @return A list: the `rows`; the `fills`, which for a category are levels by position; their `sd`
#'   and `unbounded` values, or for a category the `probability` of that level.
#' @noRd
variable_fills <- function(k, variables, filled, drawn = NULL) {
  variable <- variables[[k]]
  places <- filled$places[[k]]
  fills <- (drawn %||% filled)$fill[places]
  sd <- filled$sd[places]
  rows <- filled$gaps$i[places[seq_len(length(places) / max(1, variable$width))]]
  if (variable$kind != "category") {
    if (!is.null(drawn)) fills <- fills + drawn$deviation[places]
    bounded <- pmin(pmax(fills, filled$bounds[1, k]), filled$bounds[2, k])
    exact <- if (!filled$given[k]) which(sd == 0)
    return(list(rows = rows, fills = replace(bounded, exact, fills[exact]), unbounded = fills,
                sd = sd))
  }
  chances <- level_chances(matrix(fills, length(rows)), matrix(sd, length(rows)), variable)
  level <- max.col(chances, "first")
  if (!is.null(drawn)) {
    # The draw of the likeliest level's indicator decides, which ties it to the row's other draws.
    at <- seq_along(rows) + length(rows) * (pmin(level, variable$width) - 1)
    toward <- ifelse(level > variable$width, -1, 1) * (drawn$deviation[places] / sd)[at] /
      drawn$excess
    level <- draw_level(chances, level, stats::pnorm(replace(-toward, !is.finite(toward), 0)))
  }
  list(rows = rows, fills = level, probability = chances[cbind(seq_along(rows), level)])
}

#' One draw at all the gaps, in the table's units: a `fill`, a `deviation` from it, and the `excess`
#' of that over the model's own
#' @inheritParams locate_fills
#' @noRd
draw_fills <- function(filled, fit, runtime) {
  drawn <- filled$draw(runtime)
  columns <- filled$columns
  fill <- columns$center[filled$gaps$j] + in_units(drawn$fill, filled$gaps, columns)
  deviation <- in_units(drawn$deviation, filled$gaps, columns)
  if (fit$exact) return(list(fill = filled$fill, deviation = deviation * (filled$sd > 0)))
  # The model's noise is too small if held-out errors exceed it.
  excess <- if (is.null(fit$quantiles)) 1 else min(2, max(1, root_mean_square(fit$quantiles)))
  list(fill = fill, deviation = excess * deviation, excess = excess)
}

#' The user's table with its gaps filled
#' @param x A data frame or a matrix.
#' @inheritParams variable_fills
#' @noRd
write_fills <- function(x, variables, filled, drawn = NULL) {
  gappy <- which(lengths(filled$places) > 0)
  class <- oldClass(x)
  if (is.data.frame(x)) oldClass(x) <- NULL
  attr(x, "fit") <- NULL
  numbers <- is_number_table(x)
  for (k in gappy) {
    own <- variable_fills(k, variables, filled, drawn)
    at <- variables[[k]]$position
    if (numbers && variables[[k]]$kind == "number") {
      x[own$rows, at] <- own$fills
    } else if (is.matrix(x)) {
      x[, at] <- decode_variable(x[, at], variables[[k]], own$rows, own$fills)
    } else {
      x[[at]] <- decode_variable(x[[at]], variables[[k]], own$rows, own$fills)
    }
  }
  oldClass(x) <- class
  if (inherits(x, "data.table")) own_data_table(x, variables[gappy]) else x
}

#' A data.table that shares no column with the user's, since either may be changed in place, and has
#' no key or index that its new values have broken
#' @param changed A list of variables.
#' @noRd
own_data_table <- function(x, changed) {
  attr(x, "index") <- NULL
  if (any(attr(x, "sorted") %in% unlist(lapply(changed, `[[`, "name")))) attr(x, "sorted") <- NULL
  data.table::copy(x)
}

with_fit <- function(result, fit) {
  if (inherits(result, "data.table")) return(data.table::setattr(result, "fit", fit)[])
  attr(result, "fit") <- fit
  result
}

#' A data frame of the gaps: `i`, `j`, and for numbers the `fit`, its `sd` and its `unbounded` value
#' @inheritParams variable_fills
#' @noRd
list_gaps <- function(filled, variables) {
  each <- lapply(which(lengths(filled$places) > 0), function(k) {
    own <- variable_fills(k, variables, filled)
    none <- if (is.null(own$sd)) rep(NA_real_, length(own$rows))
    list(i = own$rows, j = rep(variables[[k]]$position, length(own$rows)),
         fit = none %||% own$fills, sd = none %||% own$sd, unbounded = none %||% own$unbounded)
  })
  field <- function(name, empty) unlist(lapply(each, `[[`, name)) %||% empty
  data.frame(i = field("i", integer()), j = field("j", integer()), fit = field("fit", numeric()),
             sd = field("sd", numeric()), unbounded = field("unbounded", numeric()))
}
