# From a table with gaps to the list of its observed cells.

#' The completion problem that a matrix with gaps poses
#' @param x A double matrix with `NA` in its gaps.
#' @param symmetric A flag.
#' @noRd
entries_from_matrix <- function(x, symmetric) {
  cells <- observed_cells(x)
  if (length(cells$i) == 0) abort("input", "Every entry of `x` is NA, so there is nothing to fit.")
  if (symmetric) cells <- pair_cells(cells, x[cbind(cells$j, cells$i)])
  entries_from_cells(cells, dim(x), dimnames(x), symmetric)
}

#' The cells of a matrix that are not `NA`, down its columns
#' @param x A double matrix.
#' @param rows Integers: its rows, if it is a block of a larger one.
#' @return A list of `i`, `j` and `value`.
#' @noRd
observed_cells <- function(x, rows = seq_len(nrow(x))) {
  if (!is.double(x)) storage.mode(x) <- "double"
  cells <- .Call(C_find_cells, x, list(seen = TRUE))
  list(i = rows[cells$i], j = cells$j, value = x[cell_index(cells, nrow(x))])
}

#' A square table's cells as a symmetric matrix's: a pair seen twice counts once, as its mean
#' @param cells A list like that of `observed_cells()`, with no cell twice.
#' @param mirror A double vector: the value in each cell's mirror image, or `NA`.
#' @noRd
pair_cells <- function(cells, mirror) {
  differs <- which(mirror != cells$value)
  cells$value[differs] <- cells$value[differs] / 2 + mirror[differs] / 2
  lapply(cells, `[`, cells$i <= cells$j | is.na(mirror))
}

entries_from_cells <- function(cells, dim, dimnames, symmetric) {
  problem <- dmd_entries(cells$i, cells$j, cells$value, dim, symmetric = symmetric)
  problem["dimnames"] <- list(dimnames)
  problem
}
