# Runs every experiment of Wei, Zhang, Li and He (2026), arXiv:2606.31390, at the paper's full size.
#
#   Rscript experiments/run.R                    all of them, as `make experiments` does
#   Rscript experiments/run.R sensing widths     only these
#   Rscript experiments/run.R --check            compare the stored results with short new runs
#
# Run it from the package's root, with the package installed. Each experiment prints its result.
# Those too slow for a vignette's build also store it in inst/extdata/experiments, where the
# vignettes find it after the next install. Sensing holds 1.3 GB of matrices and reads them at every
# iteration, so it takes most of the time. --check stores nothing. It repeats the first ten records
# of each stored run, and the whole experiment on the condition number.

library(dirmag)

chosen <- commandArgs(trailingOnly = TRUE)
checking <- "--check" %in% chosen

log_spaced <- function(kappa) kappa^-c(0, 0.5, 1)

# Several runs are meant to be cut short, so that is no cause for a warning.
run <- function(problem, method, ...) {
  control <- dmd_control(...)
  if (checking) control$max_iter <- 10 * control$trace_every
  withCallingHandlers(
    dmd_fit(problem, method = method, control = control),
    dirmag_warning_not_converged = function(w) invokeRestart("muffleWarning")
  )
}

four_methods <- function(problem, ..., trace_every = 20) {
  methods <- c(OP = "op", RE = "re", RGD = "rgd", GD = "gd")
  dmd_compare(lapply(methods, run, problem = problem, ..., trace_every = trace_every))
}

experiments <- list(
  # Figure 1
  saddles = function() {
    dmd_saddles(run(dmd_simulate(2000, log_spaced(20)), "op", step = 0.02, width = 4))
  },

  # Figure 2
  factorization = function() {
    four_methods(dmd_simulate(500, log_spaced(60)), step = 0.25, width = 30, max_iter = 6000)
  },
  sensing = function() {
    problem <- dmd_simulate(200, log_spaced(40), "sensing", n = 8000)
    four_methods(problem, step = 0.15, width = 30, max_iter = 6000, target = 1e-12)
  },
  completion = function() {
    problem <- dmd_simulate(300, log_spaced(40), "completion", p = 0.8)
    four_methods(problem, step = 0.15, width = 40, max_iter = 8000, target = 1e-14)
  },

  # Figure 2 again, for as long as RGD needs
  factorization_long = function() {
    four_methods(dmd_simulate(500, log_spaced(60)), step = 0.25, width = 30, max_iter = 4e5,
                 target = 1e-14, trace_every = 200)
  },
  completion_long = function() {
    problem <- dmd_simulate(300, log_spaced(40), "completion", p = 0.8)
    dmd_compare(RGD = run(problem, "rgd", step = 0.15, width = 40, max_iter = 4e5, target = 1e-10,
                          trace_every = 500))
  },
  # At full size this would take hours, so the rows and measurements are a tenth of the paper's.
  sensing_long = function() {
    problem <- dmd_simulate(20, log_spaced(40), "sensing", n = 800)
    four_methods(problem, step = 0.15, width = 6, max_iter = 3e5, target = 1e-12, trace_every = 500)
  },

  # Table 1: iterations against the condition number. The target is a fixed share of the smallest
  # component, so that the bounds' logarithmic factor does not grow with it.
  conditioning = function() {
    cases <- expand.grid(seed = 1:5, kappa = 2^(2:7), method = c("op", "re", "rgd"),
                         step = c("fixed", "shrinking"), stringsAsFactors = FALSE)
    cases <- cases[cases$step == "fixed" | cases$method == "op", ]
    cases$iterations <- mapply(function(seed, kappa, method, step) {
      fit <- dmd_fit(dmd_simulate(100, log_spaced(kappa)), method = method, control = dmd_control(
        step = if (step == "fixed") 0.5 else 2 / kappa, width = 10, target = 1e-6 / kappa^2,
        max_iter = 1e7, trace_every = 1e7, seed = seed
      ))
      stopifnot(fit$stop_reason == "target")
      fit$iterations
    }, cases$seed, cases$kappa, cases$method, cases$step)
    cases
  },

  # Figure 3
  widths = function() {
    problem <- dmd_simulate(1000, log_spaced(100))
    cases <- expand.grid(width = c(10, 100, 300), method = c("op", "gd"), stringsAsFactors = FALSE)
    fits <- Map(function(method, width) {
      run(problem, method, step = 0.02, width = width, max_iter = 20000, trace_every = 50)
    }, cases$method, cases$width)
    dmd_compare(stats::setNames(fits, paste0(toupper(cases$method), ", r = ", cases$width)))
  },

  # Figure 4 and Table 2, over nine seeds
  separation = function() {
    cases <- expand.grid(seed = 1:9, method = c("op", "re"), second = c(0.2, 0.99))
    cases$iterations <- mapply(function(seed, method, second) {
      a <- as.matrix(dmd_simulate(200, c(1, second, 0.02)))
      run(a, method, step = 0.05, width = 30, target = 1e-6, seed = seed)$iterations
    }, cases$seed, as.character(cases$method), cases$second)
    stats::aggregate(iterations ~ method + second, cases, stats::quantile, c(0, 0.5, 1))
  }
)
stored <- c("sensing", "completion", "factorization_long", "completion_long", "sensing_long",
            "conditioning", "widths")

# The largest relative difference: in the counts of iterations, or in the errors that both recorded.
difference <- function(new, old) {
  if (!inherits(new, "dmd_compare")) return(max(abs(new$iterations / old$iterations - 1)))
  max(mapply(function(new, old) {
    both <- merge(new, old, by = "iteration")
    stopifnot(nrow(both) >= 5)
    max(abs(both$error.x / both$error.y - 1))
  }, attr(new, "traces"), attr(old, "traces")))
}

chosen <- setdiff(chosen, "--check")
known <- if (checking) stored else names(experiments)
for (name in match.arg(if (length(chosen) > 0) chosen else known, known, several.ok = TRUE)) {
  set.seed(1)
  seconds <- system.time(result <- experiments[[name]]())[["elapsed"]]
  cat(sprintf("\n== %s (%.0f s)\n", name, seconds))
  path <- file.path("inst/extdata/experiments", paste0(name, ".rds"))
  if (checking) {
    found <- difference(result, readRDS(path))
    cat("Largest relative difference from the stored result:", signif(found, 2), "\n")
    stopifnot(found < 1e-3)
  } else {
    print(result)
    if (name %in% stored) saveRDS(result, path, compress = "xz")
  }
}
