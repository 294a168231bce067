# The settings are the checked arguments of `dmd_fit()`, with `control` and the `runtime` as lists
# within them. They are built once and then only read: each solver makes its own request of them.

fit_methods <- c("op", "re", "rgd", "gd")

spectrum_ends <- c("magnitude", "largest", "smallest")

check_tolerance <- function(tol) {
  if (is_number(tol) && tol > 0 && tol < 1) tol else refuse_argument(tol, "tol", "between 0 and 1")
}

#' What every call into C is told about how to run (see `bridge_run()`)
#' @param control A list with the fields of `dmd_control()`, or `NULL` outside a fit.
#' @param frame The environment whose exit ends the progress bar.
#' @noRd
new_runtime <- function(control = NULL, frame = NULL) {
  list(
    threads = thread_count(control$threads), kernels = getOption("dirmag.kernels"),
    seed = control$seed, progress = if (!is.null(control) && control$progress) {
      progress_reporter(frame)
    }
  )
}

has_fixed_step <- function(settings) {
  !is.null(settings$control$step) || settings$method == "rgd" || settings$method == "gd"
}

#' Refuse the settings that no problem of this shape can meet
#' @param problem A `dmd_problem`.
#' @param settings The list that `dmd_fit()` builds.
#' @noRd
check_against_shape <- function(problem, settings) {
  dim <- .subset2(problem, "dim")
  if (!is.null(settings$rank) && settings$rank > min(dim)) {
    abort("argument", "`rank` is ", big_number(settings$rank), ", but a ",
          paste(big_number(dim), collapse = " x "), " matrix has at most ", min(dim), ".")
  }
  if ((settings$psd || settings$which == "smallest") && !problem$symmetric) {
    abort("argument", "`psd = TRUE` and `which = \"smallest\"` are for symmetric matrices. ",
          "An oblong fit gives the largest singular values.")
  }
}
