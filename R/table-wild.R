# Cells that are so far from the rest that a table is fitted without them.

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
    more <- if (round < 4) new_suspects(solved, task, cleared, wild[!tame, ], x)
    if (round == 5 || (!any(tame) && NROW(more) == 0)) break
    wild <- rbind(wild[!tame, c("i", "j", "limit")], more)
  }
  c(solved, list(wild = wild))
}

#' @param cleared The positions of cells that were suspected and found tame.
#' @param taken A data frame of the cells that are aside already.
#' @inheritParams solve_tame
#' @noRd
new_suspects <- function(solved, task, cleared, taken, x) {
  columns <- solved$columns
  rows <- nrow(x)
  found <- solved$suspects()
  found <- data.frame(i = as.integer(found$i), j = varying(columns)[found$j],
                      limit = as.double(found$limit))
  # A model of few rows bends to fit a wild cell, which then does not show among its errors.
  if (rows <= 200) found <- rbind(far_cells(replace(x, cell_index(taken, rows), NA), 1 / 3), found)
  found <- found[!duplicated(cell_index(found, rows)), ]
  # Many in one column are that column's nature.
  many <- tabulate(c(found$j, taken$j), length(columns$count)) > 3 + columns$count / 30
  exempt <- many | task$discrete | (columns$lumpy & solved$method$name != "pooled")
  found[!exempt[found$j] & !cell_index(found, rows) %in% cleared, ]
}

#' The cells that lie far from the rest of their column, each with its `limit`
#' @param multiple A number: how far, as a multiple of what would make an error wild.
#' @inheritParams model_table
#' @noRd
far_cells <- function(x, multiple) {
  median_of <- function(x) apply(x, 2, stats::median, na.rm = TRUE)
  sizes <- abs(x - rep(median_of(x), each = nrow(x)))
  limits <- .Call(C_wild_limits, sizes)
  cells <- which(sizes > rep(limits * multiple, each = nrow(x)), arr.ind = TRUE, useNames = FALSE)
  j <- cells[, 2]
  sd <- median_of(sizes[, j, drop = FALSE]) / stats::qnorm(0.75)
  data.frame(i = cells[, 1], j = j, limit = pmax(10, limits[j] / sd))
}

#' The cells that would wreck even a first fit, as codes such as -9999 or 1e36 do
#' @inheritParams table_methods
#' @noRd
absurd_cells <- function(x, columns) {
  reach <- pmax(columns$highest - columns$center, columns$center - columns$lowest)
  j <- which(reach > 50 * columns$scale)
  if (length(j) == 0) return(NULL)
  cells <- far_cells(x[, j, drop = FALSE], 10)
  replace(cells, "j", list(j[cells$j]))
}

#' Each row's worst cell, if it is over its column's limit
#' @param errors A double matrix with gaps.
#' @param noise A double vector: each column's variance.
#' @param lumpy A flag for each column that has no wild cells.
#' @noRd
worst_in_rows <- function(errors, noise, lumpy) {
  sizes <- .Call(C_wild_limits, errors[evenly(nrow(errors), 2000), , drop = FALSE])
  over <- lapply(seq_along(sizes), function(j) if (!lumpy[j]) which(abs(errors[, j]) > sizes[j]))
  cells <- cbind(as.integer(unlist(over)), rep(seq_along(over), lengths(over)))
  cells <- cells[order(-abs(errors[cells]) / sqrt(noise[cells[, 2]])), , drop = FALSE]
  cells <- cells[!duplicated(cells[, 1]), , drop = FALSE]
  list(i = cells[, 1], j = cells[, 2], limit = (sizes / sqrt(noise))[cells[, 2]])
}
