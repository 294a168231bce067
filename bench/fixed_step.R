# The speed of a fixed-step iteration at the size of the paper's Table 2 (order 200, width 30),
# against the same iteration in plain R; and what recording the trace adds to it.
#
#   Rscript bench/fixed_step.R
#
# Plain R is timed on whichever BLAS it has. Each time is the median of interleaved runs, of the
# whole call, on the default number of threads.

library(dirmag)

m <- 200
width <- 30
step <- 0.05
repeats <- 9

set.seed(1)
problem <- dmd_simulate(m, c(1, 0.2, 0.02))
a <- as.matrix(problem)
noisy <- as.matrix(dmd_simulate(m, c(1, 0.2, 0.02), noise = 1e-4))
start <- qr.Q(qr(matrix(rnorm(m * width), m)))

# Algorithm 1 as a practised R user would write it: one product with A, and nothing m x m formed.
plain_op <- function(iterations) {
  x <- start
  for (t in seq_len(iterations)) {
    ax <- a %*% x
    g <- x %*% crossprod(x, ax) - ax
    e <- eigen(diag(width) + step^2 * crossprod(g), symmetric = TRUE)
    x <- (x - step * g) %*% (e$vectors %*% (t(e$vectors) / sqrt(e$values)))
  }
  x
}

# Algorithm 2
plain_rank_one <- function(iterations) {
  x <- start[, 1]
  for (t in seq_len(iterations)) {
    ax <- drop(a %*% x)
    x <- x + step * (ax - x * sum(x * ax))
    x <- x / sqrt(sum(x^2))
  }
  x
}

ours <- function(iterations, init = start, x = a, ...) {
  control <- dmd_control(step = step, max_iter = iterations, ...)
  fit <- suppressWarnings(dmd_fit(x, init = init, tol = 1e-300, control = control))
  stopifnot(fit$iterations == iterations)
  fit$X
}

stopifnot(
  max(abs(ours(300) - plain_op(300))) < 1e-10,
  max(abs(ours(300, start[, 1]) - plain_rank_one(300))) < 1e-10
)

never <- .Machine$integer.max
runs <- list(
  plain = list(plain_op, 300),
  traced = list(ours, 3500),
  untraced = list(ours, 3500, trace_every = never),
  truth = list(ours, 3500, truth = problem$truth),
  noisy = list(ours, 3500, x = noisy),
  plain_rank_one = list(plain_rank_one, 3500),
  rank_one = list(ours, 3500, start[, 1])
)
per_iteration <- function(run) {
  began <- Sys.time()
  do.call(run[[1]], run[-1])
  1e6 * as.numeric(Sys.time() - began, units = "secs") / run[[2]]
}
time <- apply(replicate(repeats, vapply(runs, per_iteration, 0)), 1, stats::median)

speedup <- function(plain, own) sprintf("%.1f times", time[[plain]] / time[[own]])
overhead <- function(name) sprintf("%.0f%%", 100 * (time[[name]] / time[["untraced"]] - 1))
cat("BLAS:", extSoftVersion()[["BLAS"]], "\n\nMicroseconds an iteration:\n")
print(round(time, 1))
cat("\n")
print(right = FALSE, row.names = FALSE, data.frame(
  figure = c(
    "OP against plain R", "rank-1 DMD against plain R", "the trace adds",
    "the trace adds, given a truth", "the trace adds, if Theta has full rank"
  ),
  measured = c(
    speedup("plain", "traced"), speedup("plain_rank_one", "rank_one"), overhead("traced"),
    overhead("truth"), overhead("noisy")
  )
))
