#' The symmetric part of a square problem, which is applied and never formed
#' @noRd
averaged_problem <- function(problem) {
  problem$symmetric <- FALSE
  new_problem("averaged", "factorization", problem$dim, TRUE, problem$dimnames, inner = problem)
}

#' @export
is_trusted.dmd_averaged <- function(problem) is_trusted(problem$inner)

#' @export
factor_cost.dmd_averaged <- function(problem) {
  inner <- problem$inner
  inner$symmetric <- TRUE
  factor_cost(inner)
}

#' @export
stored_matrix.dmd_averaged <- function(problem) {
  a <- stored_matrix(problem$inner)
  if (is.matrix(a)) a / 2 + t(a) / 2 else Matrix::forceSymmetric(a / 2 + Matrix::t(a) / 2)
}
