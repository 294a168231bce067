# The choice between a search by products and one by shift-and-invert.

#' The largest values, by products unless large ones of the other sign defeat them
#' @param problem A factorization problem.
#' @param mass A list from `check_mass()`, or `NULL`.
#' @param request A list from `spectrum_request()`.
#' @return The C solver's run.
#' @noRd
solve_high_end <- function(problem, mass, request) {
  run <- run_by_products(problem, mass, request)
  if (request$which != "largest" || is_settled(run, request) || !problem$symmetric) return(run)
  cost <- if (may_invert(request)) factor_cost(problem)
  if (is.null(cost) || cost$bytes > memory_limit()) return(run)
  better_run(run, run_by_inverse(problem, mass, ranked(request, run), cost, sign = -1), request)
}

#' The smallest values, by products or by shift-and-invert, whichever is cheaper
#'
#' Products come first unless a factor costs less than a typical run of them. They may spend what
#' the factor would cost, so the wrong choice at most doubles the time.
#' @inherit solve_high_end params return
#' @noRd
solve_low_end <- function(problem, mass, request) {
  cost <- if (may_invert(request)) factor_cost(problem)
  run <- if (is.null(cost) || cost$bytes > memory_limit()) {
    c(run_by_products(problem, mass, request), list(remedy = crowded_advice(cost)))
  } else {
    cheap <- min(problem$dim) > 64 && cost$work < 300 * cost$step
    counted <- replace(request, "rank", request$rank %||% min(request$max_rank, problem$dim))
    first <- if (cheap) run_by_inverse(problem, mass, counted, cost, tries = 2)
    if (is.null(first)) {
      budget <- list(budget = max(cost$work, 50 * cost$step))
      first <- run_by_products(problem, mass, c(request, budget))
      if (!is_settled(first, request)) {
        first <- better_run(first, run_by_inverse(problem, mass, counted, cost), request)
      }
    }
    first
  }
  unranked <- is.null(request$rank) && run$rank_reason %in% c("given", "no_gap")
  if (unranked) cut_at_low_end(replace(run, "rank_reason", "no_gap"), request$tol) else run
}

run_by_products <- function(problem, mass, request) {
  if (is.null(mass)) run_spectrum(problem, request) else run_with_mass(problem, mass, request)
}

#' @param cost A list from `factor_cost()`.
#' @param sign 1 for the smallest values, and -1 for the largest.
#' @param tries A count, for `shift_below()`.
#' @return A run, or `NULL` if no shift was found.
#' @noRd
run_by_inverse <- function(problem, mass, request, cost, sign = 1, tries = 20) {
  if (request$rank == 0) return(NULL)
  if (!problem$symmetric) return(solve_smallest_triplets(stored_matrix(problem), request))
  pencil <- new_pencil(stored_matrix(problem), mass, sign)
  if (tries == 2 && min(pencil$diagonal) < 0) return(NULL)
  shift <- shift_below(pencil, tries)
  if (!is.null(shift)) solve_from_below(pencil, shift, request, cost)
}

# A trace with a truth, and a target, are about the matrix itself.
may_invert <- function(request) is.null(request$truth) && is.null(request$target)

ranked <- function(request, run) replace(request, "rank", run$rank)

# Whether a run leaves nothing to gain, or has used the iterations that the user allows.
is_settled <- function(run, request) {
  is_trustworthy(run, request$tol) || isTRUE(run$iterations >= request$max_iter)
}

better_run <- function(first, second, request) {
  spoilt <- function(run) length(untrusted(run, request$tol)) + if (run$converged) 0 else run$rank
  if (is.null(second) || spoilt(second) > spoilt(first)) return(first)
  second$iterations <- second$iterations + first$iterations
  second$trace$table[1, ] <- second$trace$table[1, ] + first$iterations
  replace(second, "rank_reason", if (first$rank == second$rank) first$rank_reason else "no_gap")
}

crowded_advice <- function(cost) {
  paste(
    "Products alone may never separate values that are tiny beside the largest.",
    if (is.null(cost)) {
      paste("Give a dense or sparse matrix, which can be factorized; or give `dmd_operator()` a",
            "function that solves with the matrix, and invert the values that it finds.")
    } else {
      paste0("Set `options(dirmag.max_bytes = ", signif(1.1 * cost$bytes, 2), ")` to let the ",
             "matrix be factorized, if the machine has that many bytes.")
    }
  )
}
