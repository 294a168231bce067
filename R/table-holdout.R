# Cells that are hidden to see how well a table's gaps can be filled.

#' Sets of observed cells that lie as the gaps do
#'
#' In each, a stretch of rows takes on the gaps of a stretch of others, so runs along rows and down
#' columns are kept, and so is each column's share of the gaps.
#'
#' @param gap A logical matrix.
#' @param groups An integer for each column. Columns with the same one have the same gaps.
#' @param most A count: the most sets.
#' @param runtime A list from `new_runtime()`.
#' @return A list of vectors of positions in the matrix.
#' @noRd
holdout_sets <- function(gap, groups, most, runtime) {
  sets <- borrowed_gaps(gap, lent_gaps(gap, groups, runtime), most, runtime)
  if (sum(lengths(sets)) >= min(20, sum(!gap) / 4)) return(sets)
  scattered <- matrix(normals(nrow(gap) * max(groups), runtime) > 1, nrow(gap))
  borrowed_gaps(gap, scattered[, groups, drop = FALSE], most, runtime)
}

#' The gaps that each row lends: all of them, unless the table has many
#'
#' A thinly observed row that took on all the gaps of another would keep almost nothing, and the
#' method that fills it best is not the one that fills the real rows best. So only some are lent:
#' whole runs, if runs are longer than chance makes them.
#'
#' @inheritParams holdout_sets
#' @noRd
lent_gaps <- function(gap, groups, runtime) {
  if (!isTRUE(mean(gap) > 0.25)) return(gap)
  along <- t(gap[, !duplicated(groups), drop = FALSE])
  p <- nrow(along)
  counts <- colSums(along)
  starts <- along & !rbind(FALSE, along[-p, , drop = FALSE])
  if (sum(starts) > 0.85 * sum(counts * (p - counts + 1) / p)) starts <- along
  pieces <- colSums(starts)
  kept <- stats::pnorm(normals(sum(pieces), stream_of(runtime, 2))) <
    rep(pmax(0.1 * p / counts, 1.5 / pieces), pieces)
  along <- along & c(FALSE, kept)[cumsum(starts) + 1]
  t(along)[, match(groups, unique(groups)), drop = FALSE]
}

#' @param patterns A logical matrix, whose rows are lent.
#' @inheritParams holdout_sets
#' @noRd
borrowed_gaps <- function(gap, patterns, most, runtime) {
  n <- nrow(gap)
  patterns[, colSums(gap) == n] <- FALSE
  lenders <- which(rowSums(patterns) > 0)
  if (length(lenders) == 0) return(list())
  # No column is to lose more than about a sixth of its cells at once.
  turns <- max(if (mean(gap) > 0.25) 1 else 3, round(6 * max(colSums(patterns)) / length(lenders)))
  stretch <- (seq_len(n) - 1) * turns * (if (most < turns) 4 else 1) / n
  shifts <- floor(stats::pnorm(normals(most, stream_of(runtime, 1))) * length(lenders))
  sets <- list()
  for (k in seq_len(most)) {
    rows <- which(floor(stretch) %% turns == k %% turns)
    lent <- patterns[lenders[(rows + shifts[k]) %% length(lenders) + 1], , drop = FALSE]
    seen <- !gap[rows, , drop = FALSE]
    # A row is left with nothing only if the lender has nothing.
    emptied <- rowSums(seen & !lent) == 0 & rowSums(!lent) > 0
    cells <- which(lent & seen & !emptied, arr.ind = TRUE, useNames = FALSE)
    sets[[k]] <- rows[cells[, 1]] + as.double(n) * (cells[, 2] - 1)
    if (sum(lengths(sets)) >= 3000 && k >= min(most, turns)) break
  }
  Filter(length, sets)
}

#' Hide each set in turn, and fill it
#' @param sets A list from `holdout_sets()`.
#' @param multiples A double vector: multiples of the noise under which to fill it too.
#' @inheritParams solve_table
#' @return A list of vectors over the cells: `set`, `i`, `j`, `value`, `fill`, `sd`, the fill
#'   once `bounded`, and the column's `mean`; and the matrix `varied`.
#' @noRd
try_method <- function(x, sets, method, task, multiples = NULL) {
  task$settings$tol_given <- FALSE
  tried <- lapply(seq_along(sets), function(k) {
    hidden <- replace(x, sets[[k]], NA)
    solved <- solve_table(hidden, method, task)
    at <- match(sets[[k]], cell_index(solved$gaps, nrow(x)))
    j <- solved$gaps$j[at]
    varied <- lapply(if (!is.null(solved$vary)) multiples, function(multiple) {
      solved$columns$center[j] + in_units(solved$vary(multiple), solved$gaps, solved$columns)[at]
    })
    limits <- fill_limits(task$bounds, solved$columns)
    list(
      bounded = pmin(pmax(solved$fill[at], limits[1, j]), limits[2, j]),
      set = rep(k, length(at)), i = solved$gaps$i[at], j = j, value = x[sets[[k]]],
      fill = solved$fill[at], sd = solved$sd[at], mean = colMeans(hidden, na.rm = TRUE)[j],
      varied = matrix(as.double(unlist(varied)), length(at), length(multiples))
    )
  })
  fields <- c("set", "i", "j", "value", "fill", "sd", "bounded", "mean")
  cells <- lapply(stats::setNames(nm = fields), function(name) {
    unlist(lapply(tried, `[[`, name), use.names = FALSE) %||% numeric()
  })
  c(cells, list(varied = do.call(rbind, lapply(tried, `[[`, "varied"))))
}

#' The range that each column's fills are kept within, as a matrix of two rows
#' @param bounds Such a matrix, with `NA` for the observed range; or `NULL` for no limits.
#' @inheritParams table_methods
#' @noRd
fill_limits <- function(bounds, columns) {
  observed <- rbind(columns$lowest, columns$highest)
  if (is.null(bounds)) return(array(c(-Inf, Inf), dim(observed)))
  ifelse(is.na(bounds), observed, bounds)
}

#' Whether one method fills the same cells better than another
#' @param new,old Lists from `try_method()`.
#' @param scale A double vector: what each column's errors are measured in.
#' @param margin A number of standard errors.
#' @noRd
fills_better <- function(new, old, scale, margin) {
  loss <- function(tried) ((tried$fill - tried$value) / scale[tried$j])^2
  gain <- loss(old) - loss(new)
  gain <- gain[is.finite(gain)]
  length(gain) > 1 && mean(gain) > margin * stats::sd(gain) / sqrt(length(gain))
}

#' The error to expect in some gaps, beside that of column means
#'
#' A row that lends cells has gaps of its own too, so its cells are harder to fill than real gaps.
#' The model says by how much.
#'
#' @param tried A list from `try_method()`.
#' @param solved A list from `solve_table()`.
#' @param scale A double vector: what each column's errors are measured in, or `NA` to ignore it.
#' @return The root mean squares `fit` and `means`, or `NULL` if nothing was held out.
#' @noRd
expected_error <- function(tried, solved, scale) {
  known <- which(is.finite(tried$sd / scale[tried$j]) & is.finite(tried$fill))
  if (length(known) == 0) return(NULL)
  size <- function(x) root_mean_square((x / scale[tried$j])[known])
  some <- evenly(length(solved$sd), 1e5)
  real <- solved$sd[some] / scale[solved$gaps$j[some]]
  harder <- size(tried$sd) / root_mean_square(real[is.finite(real)])
  if (!is.finite(harder) || harder == 0) harder <- 1
  # What a bound costs does not depend on how much of the row is seen.
  cut <- tried$bounded != tried$fill
  c(fit = size((tried$bounded - tried$value) / ifelse(cut, 1, harder)),
    means = size(tried$mean - tried$value))
}
