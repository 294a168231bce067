# Fits on a cluster of two workers on this machine, against local fits on two threads.
#
#   Rscript bench/cluster.R [order] [engine]
#
# `order` is that of the dense matrix: 20000 by default, which needs about 9 GB. `engine` is
# "socket" (the default; opened with "no-delay"), "plain" (sockets as makeCluster() opens them),
# "mpi" (through snow and Rmpi) or "mirai". A small order makes a quick check of another engine.
#
# It stops if any answer differs from the local one. The driver's memory is read on Linux only.

library(dirmag)
source("bench/timing.R")

arguments <- commandArgs(trailingOnly = TRUE)
m <- as.integer(c(arguments, 20000)[1])
engine <- match.arg(c(arguments[-1], "socket")[1], c("socket", "plain", "mpi", "mirai"))
rank <- 20
workers <- 2
width <- dirmag:::cluster_block(m^2)
repeats <- 3

start_cluster <- function() {
  if (engine == "mirai") return(mirai::make_cluster(workers))
  if (engine == "mpi") return(snow::makeMPIcluster(workers))
  if (engine == "plain") return(parallel::makeCluster(workers))
  old <- options(socketOptions = "no-delay")
  on.exit(options(old))
  parallel::makeCluster(
    workers, rscript_args = c("-e", shQuote("options(socketOptions = 'no-delay')"))
  )
}

typical <- function(task, times = 9) median(replicate(times, seconds_for(task)))

peak_megabytes <- function() {
  if (!file.exists("/proc/self/status")) return(NA)
  as.numeric(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1000
}

report <- function(format, ...) cat(sprintf(format, ...), "\n", sep = "")

# Blocks of a Cauchy kernel, 1 / (1 + squared distance / 8), of points in six dimensions.
kernel_loader <- function(m, blocks) {
  set.seed(1)
  points <- matrix(rnorm(6 * m), m) / sqrt(8)
  left <- cbind(-2 * points, rowSums(points^2), 1)
  right <- cbind(points, 1, rowSums(points^2) + 1)
  owner <- ceiling(seq_len(m) * blocks / m)
  function(k) 1 / tcrossprod(left[owner == k, , drop = FALSE], right)
}

local_fit <- function(x, ...) dmd_fit(x, ..., control = dmd_control(threads = 2))

# The medians of interleaved fits, once their values are seen to agree.
against_local <- function(name, problem, x, ..., tolerance = 1e-8) {
  times <- matrix(0, repeats, 2)
  there <- here <- NULL
  for (k in seq_len(repeats)) {
    times[k, 1] <- seconds_for(function() there <<- dmd_fit(problem, ...))
    times[k, 2] <- seconds_for(function() here <<- local_fit(x, ...))
  }
  difference <- max(abs(there[[1]] - here[[1]])) / max(abs(here[[1]]))
  stopifnot(there$converged, here$converged, difference <= tolerance)
  times <- apply(times, 2, median)
  report(
    "%-28s cluster %6.2f s (%d rounds), local %6.2f s (%d iterations): ratio %5.2f; differ by %.0e",
    name, times[1], problem$link$traffic[["rounds"]], times[2], here$iterations,
    times[1] / times[2], difference
  )
  invisible(times[1])
}

cluster <- start_cluster()
report("Engine: %s, with %d workers of one thread", engine, workers)

# The driver's memory, before this process has held any large matrix.
blocks <- 20
load <- kernel_loader(m, blocks)
invisible(dmd_fit(dmd_distribute(cluster, volcano), 1))
before <- peak_megabytes()
setup <- seconds_for(function() problem <<- dmd_distribute(cluster, load = load, blocks = blocks))
fit <- dmd_fit(problem, rank)
grown <- peak_megabytes() - before
report("Computing, checking and halving the blocks: %.1f s", setup)
report("The driver's peak memory grew by %.0f MB, or %.0f vectors; the matrix has %.0f MB",
       grown, grown * 1e6 / (8 * m), 8e-6 * m^2)

a <- matrix(0, m, m)
for (k in seq_len(blocks)) a[, ceiling(seq_len(m) * blocks / m) == k] <- t(load(k))
stopifnot(max(sqrt(colSums((a %*% fit$vectors - t(fit$values * t(fit$vectors)))^2))) <=
            1e-8 * fit$values[1])
elapsed <- against_local(sprintf("Dense, order %d, rank %d", m, rank), problem, a, rank)
traffic <- problem$link$traffic
close(problem)

# The model's constants are measured apart from the fit: the rate at which one thread goes through
# a triangle, and the time for an empty and for a full exchange with the workers.
corner <- dirmag:::as_problem(a[seq_len(min(m, 8000)), seq_len(min(m, 8000))], NULL, NULL)
rm(a)
thin <- matrix(1, corner$dim[1], width)
rate <- corner$dim[1]^2 / 2 /
  typical(function() dirmag:::product_with(corner, thin, runtime = list(threads = 1)))
echo <- function(bytes) typical(function() parallel::clusterCall(cluster, identity, raw(bytes)))
latency <- echo(0)
bytes <- 8 * m * width * workers
bandwidth <- 2 * bytes / (echo(bytes / workers) - latency)
report("Constants: %.2g entries/s a thread, %.2g bytes/s, latency %.2f ms", rate, bandwidth,
       1000 * latency)

predicted <- fit$iterations * c(
  rounds = 1, sent = bytes, received = bytes,
  seconds = latency + m^2 / 2 / workers / rate + 2 * bytes / bandwidth
)
measured <- c(traffic, seconds = elapsed)
print(signif(cbind(predicted, measured, ratio = measured / predicted), 3))

set.seed(2)
graph <- Matrix::rsparsematrix(m, m, nnz = 25 * m, symmetric = TRUE, rand.x = runif)
against_local("Sparse, 50 a row, rank 1", dmd_distribute(cluster, graph), graph, 1)
table <- matrix(rnorm(5 * m), m) %*% matrix(rnorm(2500), 5) + rnorm(500 * m)
against_local("Rectangular, 500 columns, rank 5", dmd_distribute(cluster, table), table, 5)
entries <- dmd_simulate(m %/% 4, c(3, 2, 1), "completion", n = min(100 * m, m^2 %/% 100))
entries$truth <- NULL
against_local("Completion, rank 3", dmd_distribute(cluster, entries), entries, 3, tolerance = 1e-6)

if (engine == "mpi") {
  # snow's stopCluster() can wait for ever under Open MPI 4.
  for (node in cluster) snow::sendCall(node, eval, list(quote(Rmpi::mpi.quit())))
  Rmpi::mpi.quit()
}
parallel::stopCluster(cluster)
