#' Settings for the paper's algorithms, traces and threads
#'
#' None of these is needed for an ordinary fit.
#'
#' @param step A positive number: the paper's \eqn{\eta}{eta}, which runs its iteration exactly as
#'   written. `NULL` is the fast default.
#' @param width A count: the paper's \eqn{r}, the number of columns in `X`.
#' @param mu A positive number: the paper's \eqn{\mu}{mu}, the step for the magnitude.
#' @param max_iter A count: the most iterations. `NULL` lets the solver set it.
#' @param target A positive number: stop as soon as the objective
#'   \eqn{f = \|X \Theta X^T - A\|_F^2 / 4}{f = ||X Theta X' - A||^2 / 4}, or its like for
#'   measurements, is this low.
#' @param round_tol A positive number. A fixed-step round of `"re"` may end once its component has
#'   moved no more than this in ten iterations.
#' @param refit A flag: whether fixed-step `"re"` on measurements refits its components jointly
#'   after each round.
#' @param truth The known answer: a matrix, `list(values, vectors)`, or `list(d, u, v)` if oblong.
#'   It adds diagnostics to [dmd_trace()] and never steers the fit.
#' @param trace_every A count: record at most every so many iterations.
#' @param seed A whole number. The package draws its own random numbers from it, so a call repeats
#'   its result and leaves `.Random.seed` alone.
#' @param threads A count: the most threads that the fit may use. `NULL` takes the option
#'   `dirmag.threads`, or else the default that is described below.
#' @param progress A flag: whether a long fit shows a progress bar.
#' @section Threads:
#' By default a fit uses half of the cores that this R process may use, but two where there are two
#' or three. The count of cores respects the process's affinity (on Linux and Windows), a Linux
#' container's CPU quota, and the environment variables `OMP_NUM_THREADS` and `OMP_THREAD_LIMIT`.
#' Under `R CMD check` the default is at most 2.
#'
#' You may ask for more with `threads`, up to the number of cores and `OMP_THREAD_LIMIT`. A small
#' problem uses fewer threads than it is allowed. A forked child, such as those of
#' [parallel::mclapply()], always uses one.
#'
#' When other programs keep the cores busy, a fit goes on at about the speed of one thread. The load
#' never changes the result: the same call with the same number of threads repeats it exactly. A
#' different number of threads changes the rounding, so the results agree only to within `tol`.
#' @return A list of class `dmd_control`, for [dmd_fit()].
#' @examples
#' set.seed(1)
#' problem <- dmd_simulate(100, c(1, 0.2))
#' dmd_fit(problem, control = dmd_control(step = 0.2, width = 4))
#' @export
dmd_control <- function(step = NULL, width = NULL, mu = 2, max_iter = NULL, target = NULL,
                        round_tol = 1e-7, refit = TRUE, truth = NULL, trace_every = 1, seed = 1,
                        threads = NULL, progress = interactive()) {
  if (nargs() > 0) {
    if (!is.null(step)) check_positive(step, "step")
    if (!is.null(width)) check_count(width, "width")
    check_positive(mu, "mu")
    if (!is.null(max_iter)) check_count(max_iter, "max_iter")
    if (!is.null(target)) check_positive(target, "target")
    check_positive(round_tol, "round_tol")
    check_flag(refit, "refit")
    check_count(trace_every, "trace_every")
    check_count(seed, "seed", least = -.Machine$integer.max)
    if (!is.null(threads)) check_count(threads, "threads")
    check_flag(progress, "progress")
  }
  control <- list(
    step = step, width = width, mu = mu, max_iter = max_iter, target = target,
    round_tol = round_tol, refit = refit, truth = truth, trace_every = trace_every, seed = seed,
    threads = threads, progress = progress
  )
  class(control) <- "dmd_control"
  control
}

#' The user's choice of threads, or `NULL`
#' @param threads A count, or `NULL` for the option.
#' @noRd
thread_count <- function(threads = NULL) {
  if (!is.null(threads)) return(threads)
  threads <- getOption("dirmag.threads")
  if (!is.null(threads)) check_count(threads, "options(dirmag.threads)")
}

#' A function for the solvers to call now and then, which keeps a progress bar
#' @param frame The environment whose exit ends the bar.
#' @noRd
progress_reporter <- function(frame) {
  force(frame)
  bar <- NULL
  function(iteration, residual) {
    bar <<- bar %||% cli::cli_progress_bar(
      format = "{cli::pb_spin} Fitting: {cli::pb_status} [{cli::pb_elapsed}]", .envir = frame
    )
    status <- paste("iteration", big_number(iteration))
    if (isTRUE(residual > 0)) status <- paste0(status, ", residual ", format(residual, digits = 2))
    cli::cli_progress_update(id = bar, status = status, .envir = frame)
  }
}
