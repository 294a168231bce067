# A table is a double matrix with `NA` in its gaps, whose columns may be in different units.

#' Each column's `count`, `center`, `scale`, `lowest`, `highest` and `lumpy` (see
#' src/solvers/table/columns.h)
#' @param x A table.
#' @noRd
summarize_columns <- function(x) .Call(C_summarize_columns, x)

#' The same, with one centre and one scale for all the columns
#' @param columns A list from `summarize_columns()`.
#' @noRd
pool_columns <- function(columns) {
  seen <- columns$count > 0
  share <- columns$count[seen] / sum(columns$count)
  center <- sum(share * columns$center[seen])
  scale <- vector_norm(sqrt(share) * cbind(columns$center[seen] - center, columns$scale[seen]))
  columns$center[seen] <- center
  columns$scale[seen] <- scale
  columns
}

#' The columns that vary: the only ones that a model needs
#' @inheritParams pool_columns
#' @noRd
varying <- function(columns) which(columns$scale > 0)

standardize_columns <- function(x, columns) .Call(C_standardize_columns, x, columns)

#' The columns' ordinary standard deviations. A column's `scale` leaves out its far cells.
#' @inheritParams pool_columns
#' @inheritParams summarize_columns
#' @noRd
column_sds <- function(x, columns) {
  z <- standardize_columns(x, columns)
  excess <- sqrt(pmax(colMeans(z^2, na.rm = TRUE) - colMeans(z, na.rm = TRUE)^2, 1, na.rm = TRUE))
  replace(columns$scale, varying(columns), columns$scale[varying(columns)] * excess)
}

#' The rows `i` and the columns `j` of a table's gaps, down its columns
#' @noRd
find_gaps <- function(x) .Call(C_find_cells, x, NULL)

#' Where cells lie in a matrix of `rows` rows
#' @param cells A list with `i` and `j`.
#' @noRd
cell_index <- function(cells, rows) cells$i + as.double(rows) * (cells$j - 1L)

#' Whether the cells are on one short list of levels, as ratings and pixels are
#' @inheritParams summarize_columns
#' @noRd
has_few_levels <- function(x) {
  some <- x[evenly(length(x), 5000)]
  length(unique(some)) <= min(257, length(some) / 10)
}

#' Whether nearly every well observed column has a good part of the whole table's spread
#' @inheritParams pool_columns
#' @noRd
spreads_agree <- function(columns) {
  known <- columns$scale[columns$count >= min(20, max(columns$count))]
  stats::quantile(known, 0.1) >= max(pool_columns(columns)$scale, na.rm = TRUE) / 4
}

#' At most `most` of the numbers from 1 to `count`, evenly spaced
#' @noRd
evenly <- function(count, most) {
  if (count <= most) seq_len(count) else round(seq(1, count, length.out = most))
}

#' The singular value decomposition of `left %*% t(right)`, accurate in each of its columns
#' @param model A list with those two double matrices.
#' @param runtime A list from `new_runtime()`.
#' @param most A count: the most components.
#' @param least A number: components up to this share of the largest are dropped.
#' @noRd
factor_svd <- function(model, runtime, most = Inf, least = 0) {
  if (ncol(model$left) == 0) return(list(d = numeric(), u = model$left, v = model$right))
  parts <- .Call(C_components, model, runtime)
  kept <- seq_len(min(most, nrow(model$right), sum(parts$d > least * parts$d[1])))
  if (length(kept) == length(parts$d)) return(parts)
  list(d = parts$d[kept], u = parts$u[, kept, drop = FALSE], v = parts$v[, kept, drop = FALSE])
}

#' `a %*% t(b)` on the package's kernels
#' @noRd
times_transposed <- function(a, b, runtime = new_runtime()) {
  .Call(C_model_matrix, list(left = a, right = b), runtime)
}

#' Standard normal numbers that depend only on a runtime's seed
#' @noRd
normals <- function(count, runtime) .Call(C_normals, count, runtime)

#' A runtime whose random numbers are the `k`th stream of another's
#' @noRd
stream_of <- function(runtime, k) replace(runtime, "seed", (runtime$seed %||% 1) * 1e6 + k)
