#' The symmetric part of a square problem, which is applied and never formed
#' @noRd
averaged_problem <- function(problem) {
  problem$symmetric <- FALSE
  new_problem("averaged", "factorization", problem$dim, TRUE, problem$dimnames, inner = problem)
}

#' @export
is_trusted.dmd_averaged <- function(problem) is_trusted(problem$inner)
