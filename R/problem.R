#' A problem: what a solver is told about the matrix
#'
#' @param kind A string that names the C operator, such as `"dense"` or `"entries"`.
#' @param task `"factorization"`, `"completion"` or `"sensing"`.
#' @param dim Two integers.
#' @param symmetric A flag: whether the model is X Theta X' or X Theta Y'.
#' @param dimnames A list of row and column names, or `NULL`.
#' @param ... The operator's own fields. `norm` is a known Frobenius norm, `truth` a known answer.
#' @param class A string: the subclass of a problem that users hold. Others stay plain lists,
#'   whose fields R finds several times as fast.
#' @noRd
new_problem <- function(kind, task, dim, symmetric, dimnames = NULL, ..., class = NULL) {
  problem <- list(
    kind = kind, task = task, dim = dim, symmetric = symmetric, dimnames = dimnames, ...
  )
  if (!is.null(class)) class(problem) <- c(class, "dmd_problem")
  problem
}

#' @export
print.dmd_problem <- function(x, ...) {
  cat("<", class(x)[1], "> ", describe_task(x), "\n", sep = "")
  invisible(x)
}

describe_task <- function(x) {
  paste0(
    x$task, " of a ", if (x$symmetric) "symmetric ",
    big_number(x$dim[1]), " x ", big_number(x$dim[2]), " matrix"
  )
}
