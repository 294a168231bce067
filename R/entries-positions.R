# The rows and columns of `dmd_entries()`, from positions or labels.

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
