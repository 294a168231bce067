#' Describe a matrix by some of its entries
#'
#' `dmd_entries()` lists the observed entries of a matrix, for [dmd_fit()] to complete. The matrix
#' itself is never formed, so time and memory follow the number of observations. A matrix small
#' enough to hold can go to [dmd_fit()] directly, with `NA` in its gaps.
#'
#' An observed zero is an observation like any other. An entry listed more than once, or as both
#' (i, j) and (j, i) of a symmetric matrix, has been measured repeatedly: it counts as the weighted
#' mean of its values, with the sum of their weights.
#'
#' @inheritSection dmd_recovery How the default solver works
#' @inheritSection dmd_recovery What the fit holds
#' @section When the observations are not enough:
#' [dmd_fit()] warns if they cannot determine the answer.
#'
#' * `dirmag_warning_unobserved`: a row or column is never seen. Its predictions are `NA`, or the
#'   mean and the known effect if `center = TRUE`.
#' * `dirmag_warning_disconnected`: the observations fall into groups with no entry between them,
#'   or only ever join one set of a symmetric matrix's rows to another.
#' * `dirmag_warning_underdetermined`: the rank needs more observations than there are, in all or
#'   in some row.
#'
#' @param i,j The row and the column of each observation: positions (whole numbers from 1), or
#'   labels (character vectors or factors). Labels name the rows of the fit, in the order of a
#'   factor's levels or else sorted.
#' @param value A numeric vector: the observed values.
#' @param dim The order of the matrix, or its two dimensions. By default, the largest position or
#'   the number of labels.
#' @param weights A numeric vector: each observation's weight in the sum of squares, such as the
#'   inverse of its variance. Zero leaves an observation out. By default, all are 1.
#' @param symmetric Whether the matrix is symmetric, so that `i` and `j` index the same things and
#'   each observation also gives its mirror image. Use `FALSE` for ratings and other tables.
#' @param center Whether to fit a mean and an effect for each row and column beside the low-rank
#'   part. Effects are shrunk towards zero, the more so the fewer observations they rest on.
#' @return A problem of class `dmd_entries`, to pass to [dmd_fit()].
#' @seealso [dmd_sensing()] for other linear measurements, and
#'   `vignette("completion", package = "dirmag")`.
#' @examples
#' # A fifth of the entries of a matrix of rank 2
#' set.seed(1)
#' a <- tcrossprod(matrix(rnorm(200), 100, 2))
#' seen <- which(upper.tri(a) & runif(length(a)) < 0.2, arr.ind = TRUE)
#' fit <- dmd_fit(dmd_entries(seen[, 1], seen[, 2], a[seen], dim = 100))
#' fit$rank
#' c(predict(fit, 1, 2), a[1, 2])
#'
#' # A table with labels, and row and column effects
#' chicks <- with(
#'   ChickWeight,
#'   dmd_entries(Chick, factor(Time), log(weight), symmetric = FALSE, center = TRUE)
#' )
#' exp(predict(dmd_fit(chicks), "8", "21")) # a weighing that did not take place
#' @export
dmd_entries <- function(i, j, value, dim = NULL, weights = NULL, symmetric = TRUE, center = FALSE) {
  check_flag(symmetric, "symmetric")
  check_flag(center, "center")
  value <- check_observed(value, "value")
  check_same_length(i, "i", value)
  check_same_length(j, "j", value)
  labels <- entry_labels(i, j, symmetric)
  i <- entry_positions(i, "i", labels[[1]])
  j <- entry_positions(j, "j", labels[[2]])
  dim <- entry_dim(dim, c(max(i), max(j)), labels, symmetric)
  check_entries(new_problem(
    "entries", "completion", dim, symmetric,
    dimnames = if (any(lengths(labels) > 0)) labels,
    i = i, j = j, value = value, center = center,
    weights = if (!is.null(weights)) check_observed(weights, "weights"),
    class = "dmd_entries"
  ))
}

#' The completion problem that a matrix with gaps poses
#' @param x A double matrix with `NA` in its gaps.
#' @param symmetric A flag. If `TRUE`, a pair seen in both triangles counts once, as their mean.
#' @noRd
entries_from_matrix <- function(x, symmetric) {
  seen <- which(!is.na(x), arr.ind = TRUE, useNames = FALSE)
  if (nrow(seen) == 0) abort("input", "Every entry of `x` is NA, so there is nothing to fit.")
  value <- x[seen]
  if (symmetric) {
    mirror <- x[seen[, 2:1, drop = FALSE]]
    differs <- which(mirror != value)
    value[differs] <- value[differs] / 2 + mirror[differs] / 2
    once <- seen[, 1] <= seen[, 2] | is.na(mirror)
    seen <- seen[once, , drop = FALSE]
    value <- value[once]
  }
  problem <- dmd_entries(seen[, 1], seen[, 2], value, dim(x), symmetric = symmetric)
  problem["dimnames"] <- list(dimnames(x))
  problem
}

#' Finite numbers, at least one, as a plain double vector
#' @param x The argument's value.
#' @param name A string: the argument's name.
#' @noRd
check_observed <- function(x, name) {
  if (!(is.numeric(x) || is.logical(x)) || length(x) == 0) {
    refuse_argument(x, name, "a numeric vector with at least one element")
  }
  if (!all_finite(x)) {
    k <- which(!is.finite(x))[1]
    abort(
      "input", "`", name, "[", k, "]` is ", x[k], ". Observations must be finite: leave it out."
    )
  }
  as.double(x)
}

all_finite <- function(x) is.finite(min(x)) && is.finite(max(x))

check_same_length <- function(x, name, value) {
  if (length(x) == length(value)) return(invisible())
  abort(
    "argument", "`", name, "` has ", big_number(length(x)), " elements and `value` has ",
    big_number(length(value)), ". Give one for each observation."
  )
}

#' The labels of the rows and of the columns: a list of two, each `NULL` if given as positions
#' @inheritParams dmd_entries
#' @noRd
entry_labels <- function(i, j, symmetric) {
  labels_of <- function(x) {
    if (is.factor(x)) levels(x) else if (is.character(x)) sort(unique(x), method = "radix")
  }
  labels <- list(labels_of(i), labels_of(j))
  if (!symmetric) return(labels)
  if (is.null(labels[[1]]) != is.null(labels[[2]])) {
    abort(
      "argument", "One of `i` and `j` holds labels and the other positions. If rows and columns ",
      "are different things, use `symmetric = FALSE`."
    )
  }
  shared <- unique(unlist(labels))
  if (!is.factor(i) && !is.factor(j)) shared <- labels_of(shared)
  list(shared, shared)
}

#' Rows or columns as integers
#' @param x Positions or labels.
#' @param name A string: the argument's name.
#' @param labels A character vector, or `NULL` if `x` holds positions.
#' @noRd
entry_positions <- function(x, name, labels) {
  if (!is.null(labels)) x <- match(as.character(x), labels, incomparables = NA)
  if (!is.numeric(x)) refuse_argument(x, name, "a vector of positions or of labels")
  check_positions(x, name, .Machine$integer.max)
  as.integer(x)
}

check_positions <- function(x, name, most) {
  if (!anyNA(x) && min(x) >= 1 && max(x) <= most && (is.integer(x) || all(x == trunc(x)))) {
    return(invisible())
  }
  k <- which(is.na(x) | x < 1 | x > most | x != trunc(x))[1]
  abort(
    "input", "`", name, "[", k, "]` is ", x[k], ". It must be a label, or a whole number from 1 ",
    "to ", big_number(most), "."
  )
}

#' The dimensions of the matrix
#' @param largest Two integers: the largest row and column observed.
#' @param labels As from `entry_labels()`.
#' @inheritParams dmd_entries
#' @noRd
entry_dim <- function(dim, largest, labels, symmetric) {
  named <- lengths(labels)
  if (is.null(dim)) {
    dim <- pmax(largest, named)
    return(if (symmetric) rep(max(dim), 2) else dim)
  }
  dim <- check_dim(dim)
  if (any(named > 0 & named != dim)) {
    side <- which(named > 0 & named != dim)[1]
    abort(
      "argument", "`dim` asks for ", big_number(dim[side]), c(" rows", " columns")[side],
      " but there are ", big_number(named[side]), " labels. Leave `dim` out, and give any ",
      "unobserved labels as levels of a factor."
    )
  }
  dim
}

#' A completion problem, once all that C relies on is known to hold
#' @param problem A `dmd_entries`, which its holder may have altered.
#' @noRd
check_entries <- function(problem) {
  check_choice(problem$kind, "kind", "entries")
  problem$value <- check_observed(problem$value, "value")
  problem$dim <- check_shape(problem)
  check_flag(problem$center, "center")
  for (side in 1:2) {
    name <- c("i", "j")[side]
    check_same_length(problem[[name]], name, problem$value)
    if (!is.integer(problem[[name]])) refuse_argument(problem[[name]], name, "an integer vector")
    check_positions(problem[[name]], name, problem$dim[side])
  }
  if (!is.null(problem$weights)) {
    problem$weights <- check_observed(problem$weights, "weights")
    check_same_length(problem$weights, "weights", problem$value)
    check_weight_signs(problem$weights)
  }
  problem
}

check_weight_signs <- function(weights) {
  if (min(weights) < 0) {
    k <- which(weights < 0)[1]
    abort("input", "`weights[", k, "]` is ", weights[k], ". Weights must be zero or positive.")
  }
  if (max(weights) == 0) abort("input", "All `weights` are zero, so there is nothing to fit.")
}

#' The dimensions of a measured problem, checked against its symmetry
#' @param problem A completion or sensing problem.
#' @noRd
check_shape <- function(problem) {
  dim <- check_dim(problem[["dim"]])
  if (check_flag(problem$symmetric, "symmetric") && dim[1] != dim[2]) {
    abort(
      "argument", "A symmetric matrix cannot be ", dim[1], " x ", dim[2],
      ". Use `symmetric = FALSE`."
    )
  }
  if (sum(as.double(dim)) > .Machine$integer.max / 2) {
    abort("size", "There are too many rows and columns. If positions are codes, use factors.")
  }
  dim
}
