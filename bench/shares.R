# The driver's memory in a completion whose observations are loaded on two workers.
#
#   Rscript bench/shares.R
#
# The matrix is 40,000 x 10,000 and of rank 5 throughout. Each case has a driver and workers of its
# own, and is judged on cells drawn afresh. Linux only: it reads /proc.

library(dirmag)
source("bench/timing.R")

shape <- c(40000, 10000)
rank <- 5
blocks <- 20

peak_megabytes <- function() {
  as.numeric(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1000
}

# A block has rows of its own if `by_rows`. Otherwise its rows must move to one worker each.
share_loader <- function(shape, factors, count, blocks, by_rows) {
  force(list(shape, factors, count, blocks, by_rows))
  function(k) {
    set.seed(k)
    rows <- if (by_rows) seq(k, shape[1], blocks) else seq_len(shape[1])
    i <- sample(rows, count / blocks, TRUE)
    j <- sample.int(shape[2], count / blocks, TRUE)
    value <- rowSums(factors[[1]][i, ] * factors[[2]][j, ])
    dirmag::dmd_entries(i, j, value, shape, symmetric = FALSE)
  }
}

measure <- function(count, by_rows) {
  options(socketOptions = "no-delay")
  cluster <- parallel::makeCluster(
    2, rscript_args = c("-e", shQuote("options(socketOptions = 'no-delay')"))
  )
  on.exit(parallel::stopCluster(cluster))
  set.seed(0)
  factors <- lapply(shape, function(n) matrix(rnorm(n * rank), n))
  load <- share_loader(shape, factors, count, blocks, by_rows)
  dmd_fit(dmd_distribute(cluster, volcano), 1)
  idle <- peak_megabytes()
  problem <- dmd_distribute(cluster, load = load, blocks = blocks)
  fit <- NULL
  seconds <- seconds_for(function() fit <<- dmd_fit(problem, rank))
  peak <- peak_megabytes()
  fresh <- share_loader(shape, factors, 1e5, 1, FALSE)(blocks + 1)
  error <- sqrt(sum((predict(fit, fresh$i, fresh$j) - fresh$value)^2) / sum(fresh$value^2))
  stopifnot(fit$converged, error < 1e-6)
  data.frame(
    `Observations, millions` = count / 1e6, Shares = if (by_rows) "By rows" else "At random",
    `Driver before, MB` = idle, `Driver's peak, MB` = peak,
    `A worker's peak, MB` = max(unlist(parallel::clusterCall(cluster, peak_megabytes))),
    `Fit, seconds` = seconds, Rounds = problem$link$traffic[["rounds"]],
    `Traffic, MB` = sum(problem$link$traffic[-1]) / 1e6,
    `Relative error` = sprintf("%.0e", error), check.names = FALSE
  )
}

measure_apart <- function(count, by_rows) {
  result <- tempfile()
  arguments <- c("bench/shares.R", count, by_rows, shQuote(result))
  if (system2(file.path(R.home("bin"), "Rscript"), arguments) != 0) stop("A case failed.")
  readRDS(result)
}

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 3) {
  saveRDS(measure(as.numeric(arguments[1]), as.logical(arguments[2])), arguments[3])
} else {
  print_table(do.call(rbind, Map(measure_apart, c(2e6, 2e7, 2e7), c(TRUE, TRUE, FALSE))))
}
