# The default threads against one thread: on an idle machine, with a competing process on every
# core, and straight after a BLAS call, whose threads may still be spinning. If DIRMAG_BASELINE
# names a library that holds another build of dirmag, that build is timed too. The arguments idle,
# busy and blas pick among the three settings.
source("bench/timing.R")

# Each case makes its input, and gives the arguments of dmd_fit().
cases <- list(
  "Random symmetric, order 800, rank 10" = function() {
    a <- matrix(rnorm(800^2), 800)
    list(a + t(a), 10)
  },
  "Gaussian kernel, order 1,000, rank 5" = function() {
    list(exp(-as.matrix(dist(matrix(rnorm(3000), 1000)))^2 / 8), 5)
  },
  "Dense, 5,000 x 1,000, rank 10" = function() {
    list(matrix(rnorm(5e6), 5000) * rep(1 / sqrt(1:1000), each = 5000), 10)
  },
  "Sparse, 50,000 x 5,000, rank 10" = function() {
    list(Matrix::rsparsematrix(5e4, 5e3, nnz = 1e6) %*% Matrix::Diagonal(x = 1 / sqrt(1:5e3)), 10)
  },
  "Completion, 2,000 x 1,000, 10% seen, rank 5" = function() {
    a <- tcrossprod(matrix(rnorm(1e4), 2000), matrix(rnorm(5e3), 1000))
    seen <- arrayInd(sample(2e6, 2e5), dim(a))
    list(dirmag::dmd_entries(seen[, 1], seen[, 2], a[seen], dim(a), symmetric = FALSE), 5)
  }
)

# Each build runs in a process of its own, with these two functions.
prepare <- function(case, library) {
  loadNamespace("dirmag", lib.loc = library)
  set.seed(1)
  assign("input", case(), globalenv())
  assign("square", matrix(rnorm(300^2), 300), globalenv())
  NULL
}

# The mean, not the median, of the fits in a fifth of a second: a rare long stall must count.
time_fits <- function(threads, after_blas) {
  arguments <- c(globalenv()$input, list(control = dirmag::dmd_control(threads = threads)))
  times <- numeric()
  while (sum(times) < 0.2) {
    if (after_blas) crossprod(globalenv()$square)
    start <- Sys.time()
    do.call(dirmag::dmd_fit, arguments)
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  mean(times)
}

with_every_core_busy <- function(code) {
  cores <- length(parallel::mcaffinity() %||% seq_len(parallel::detectCores()))
  spin <- function(until = Sys.time() + 600) while (Sys.time() < until) sum(sqrt(1:1000))
  rivals <- replicate(cores, parallel::mcparallel(spin()), simplify = FALSE)
  on.exit({
    tools::pskill(vapply(rivals, `[[`, 0L, "pid"), tools::SIGKILL)
    suppressWarnings(parallel::mccollect(rivals))
  })
  code
}

# Median seconds over interleaved rounds.
time_builds <- function(after_blas = FALSE, rounds = 5) {
  on_build <- function(k, threads) {
    Sys.sleep(if (after_blas) 0.15 else 0.02) # until the last process's threads stop spinning
    parallel::clusterCall(builds[k], time_fits, threads, after_blas)[[1]]
  }
  times <- replicate(rounds, c(
    one = on_build(1, 1), default = on_build(1, NULL),
    if (length(builds) > 1) c(baseline_one = on_build(2, 1), baseline = on_build(2, NULL))
  ))
  apply(times, 1, stats::median)
}

settings <- list(
  idle = function() time_builds(),
  busy = function() with_every_core_busy(time_builds(rounds = 7)),
  blas = function() time_builds(after_blas = TRUE, rounds = 3)
)
labels <- c(idle = "Idle", busy = "Every core busy", blas = paste("After a call to", blas_name()))
chosen <- commandArgs(trailingOnly = TRUE)
if (length(chosen) == 0) chosen <- names(settings)

libraries <- c(dirname(find.package("dirmag")), setdiff(Sys.getenv("DIRMAG_BASELINE"), ""))
builds <- parallel::makePSOCKcluster(length(libraries))
rows <- expand.grid(case = names(cases), setting = chosen, stringsAsFactors = FALSE)
seconds <- as.data.frame(t(mapply(function(case, setting) {
  parallel::clusterMap(builds, prepare, cases[case], libraries)
  parallel::clusterCall(builds, time_fits, 1, FALSE)
  settings[[setting]]()
}, rows$case, rows$setting)))
parallel::stopCluster(builds)

table <- data.frame(Machine = unname(labels[rows$setting]), Case = rows$case)
table[["Milliseconds"]] <- 1000 * seconds$default
table[["Time relative to one thread"]] <- seconds$default / seconds$one
if (length(builds) > 1) {
  table[["The same for the baseline"]] <- seconds$baseline / seconds$baseline_one
  table[["Time relative to the baseline"]] <- seconds$default / seconds$baseline
}
print_table(table)

# The growth of a fresh process's peak during one fit. Setting the least work for a thread, here to
# its default, lets a fit have more threads than there are cores. Linux only.
megabytes_with <- function(threads, case) {
  worker <- parallel::makePSOCKcluster(1)
  on.exit(parallel::stopCluster(worker))
  parallel::clusterCall(worker, prepare, case, libraries[1])
  parallel::clusterCall(worker, function(threads, growth) {
    options(dirmag.thread_work = 1e6)
    arguments <- c(globalenv()$input, list(control = dirmag::dmd_control(threads = threads)))
    growth(function() do.call(dirmag::dmd_fit, arguments))
  }, threads, peak_growth)[[1]]
}

if (file.exists("/proc/self/clear_refs")) {
  counts <- c("MB with 1 thread" = 1, "With 3" = 3, "With 8" = 8, "With 64" = 64)
  sizes <- vapply(counts, function(n) vapply(cases, megabytes_with, 0, threads = n),
                  numeric(length(cases)))
  print_table(data.frame(Case = names(cases), sizes, check.names = FALSE))
}
