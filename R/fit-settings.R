# The settings are the checked arguments of `dmd_fit()`, with `control` and the `runtime` as lists
# within them. They are built once and then only read: each solver makes its own request of them.

fit_methods <- c("op", "re", "rgd", "gd")

spectrum_ends <- c("magnitude", "largest", "smallest")

check_tolerance <- function(tol) {
  if (is_number(tol) && tol > 0 && tol < 1) tol else refuse_argument(tol, "tol", "between 0 and 1")
}

#' @param alone A flag: whether neither `which` nor `psd` also chooses the values.
#' @noRd
check_near <- function(near, rank, alone) {
  if (!is_number(near)) refuse_argument(near, "near", "a number")
  if (is.null(rank)) abort("argument", "`near` needs `rank`: how many values to find near it.")
  if (!alone) abort("argument", "`near` chooses the values by itself. Leave out `which` and `psd`.")
  near
}

#' What every call into C is told about how to run (see `bridge_run()`)
#' @param control A list with the fields of `dmd_control()`, or `NULL` outside a fit.
#' @param frame The environment whose exit ends the progress bar.
#' @noRd
new_runtime <- function(control = NULL, frame = NULL) {
  list(
    threads = thread_count(control$threads), kernels = getOption("dirmag.kernels"),
    seed = control$seed, max_bytes = memory_limit(),
    progress = if (!is.null(control) && control$progress) progress_reporter(frame)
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
  if (settings$psd && !problem$symmetric) {
    abort("argument", "`psd = TRUE` is for symmetric matrices.")
  }
  if (settings$which == "smallest" && !problem$symmetric && inherits(problem, "dmd_measurements")) {
    abort("argument", "For completion and sensing, `which = \"smallest\"` is for symmetric ",
          "matrices. A rectangular fit gives the largest singular values.")
  }
  if (!is.null(settings$near)) check_factorizable(problem, settings, "near")
  if (!is.null(settings$mass)) check_factorizable(problem, settings, "mass")
}

#' @param name A string: the argument that needs a factorization.
#' @noRd
check_factorizable <- function(problem, settings, name) {
  refuse <- function(...) abort("argument", "`", name, "` needs ", ...)
  if (inherits(problem, "dmd_measurements")) {
    refuse("the whole matrix, and this is a ", describe_task(problem), ".")
  }
  if (!problem$symmetric) refuse("a symmetric matrix. It does not apply to singular values.")
  if (is.null(factor_cost(problem))) {
    refuse("a matrix that can be factorized, and this one is known only through its products. ",
           "Give a dense or sparse matrix. Or give `dmd_operator()` a function that solves with ",
           "the shifted matrix, and invert the values that it finds.")
  }
  control <- settings$control
  if (has_fixed_step(settings) || !is.null(control$target) || !is.null(control$truth)) {
    refuse("the default solver. Use method \"op\" or \"re\", without `step`, `target` or `truth`.")
  }
}
