# Completion and sensing by the default solver: each figure beside its target, and a chart of
# success against the number of observations. softImpute gets the penalty that is best with the
# answer known, and dirmag chooses its own.
#
#   Rscript bench/recovery.R [scale] [exact] [chart] [real] [ratings]
#
# Results go to .build/bench/recovery-*. DIRMAG_DATA names the folder of public matrices.
library(dirmag)
source("bench/matrices.R")
source("bench/timing.R")

output <- function(name) file.path(".build/bench", paste0("recovery-", name))
rmse <- function(estimate, truth) sqrt(mean((estimate - truth)^2))
basis <- function(m, rank) qr.Q(qr(matrix(rnorm(m * rank), m)))
spread <- function(condition) condition^-seq(0, 1, length.out = 5)

figure <- function(what, measured, target = "", met = NA) {
  row <- data.frame(what = what, measured = format(signif(measured, 4)), target = target, met = met)
  verdict <- if (is.na(met)) "" else if (met) "met" else "MISSED"
  cat(sprintf("%-66s %10s  %-12s %s\n", what, row$measured, target, verdict))
  row
}

at_least <- function(what, x, bound) figure(what, x, paste(">=", signif(bound, 4)), x >= bound)
at_most <- function(what, x, bound) figure(what, x, paste("<=", signif(bound, 4)), x <= bound)

timed_fit <- function(x) {
  seconds <- system.time(fit <- suppressWarnings(dmd_fit(x)))[["elapsed"]]
  list(fit = fit, seconds = seconds)
}

# softImpute down a path of penalties with warm starts, until two in a row are worse than the best.
soft_path <- function(x, error_of, rank_max = 60, fractions = 10^seq(-0.3, -4, length.out = 14)) {
  top <- softImpute::lambda0(x)
  fit <- NULL
  errors <- numeric()
  seconds <- 0
  for (lambda in top * fractions) {
    seconds <- seconds + system.time(gcFirst = FALSE, fit <- suppressWarnings(
      softImpute::softImpute(x, rank_max, lambda, warm.start = fit)
    ))[["elapsed"]]
    errors <- c(errors, error_of(fit))
    if (length(errors) - which.min(errors) >= 2) break
  }
  list(error = min(errors), seconds = seconds)
}

soft_matrix <- function(fit) {
  z <- fit$u %*% (fit$d * t(fit$v))
  (z + t(z)) / 2
}

# Uniformly random cells. A line with fewer than `least` gains some, at the cost of a full one.
sample_cells <- function(m, count, least, symmetric) {
  all <- if (symmetric) which(upper.tri(diag(m))) else seq_len(m^2)
  cells <- arrayInd(sample(all, count), c(m, m))
  repeat {
    lines <- cbind(cells[, 1], cells[, 2] + if (symmetric) 0 else m)
    counts <- tabulate(lines, if (symmetric) m else 2 * m)
    short <- which.min(counts)
    if (counts[short] >= least) return(cells)
    cell <- if (short > m) c(sample(m, 1), short - m) else c(short, sample(m, 1))
    if (symmetric) cell <- sort(cell)
    if ((symmetric && cell[1] == cell[2]) || any(cells[, 1] == cell[1] & cells[, 2] == cell[2])) {
      next
    }
    cells[sample(which(counts[lines[, 1]] > least & counts[lines[, 2]] > least), 1), ] <- cell
  }
}

exact_completion <- function(seed, ratio, values, symmetric = TRUE, m = 1000) {
  set.seed(seed)
  rank <- length(values)
  u <- basis(m, rank)
  a <- u %*% (values * t(if (symmetric) u else basis(m, rank)))
  freedom <- if (symmetric) m * rank - rank * (rank - 1) / 2 else rank * (2 * m - rank)
  cells <- sample_cells(m, round(ratio * freedom), rank, symmetric)
  list(a = a, problem = dmd_entries(cells[, 1], cells[, 2], a[cells], m, symmetric = symmetric))
}

exact_sensing <- function(seed, values, m = 60) {
  set.seed(seed)
  problem <- dmd_simulate(m, values, "sensing", n = 3 * (m * 5 - 10))
  list(a = as.matrix(problem), problem = utils::modifyList(problem, list(truth = NULL)))
}

successes <- function(seeds, draw, ...) {
  sum(vapply(seeds, function(seed) {
    case <- draw(seed, ...)
    fit <- timed_fit(case$problem)$fit
    fit$rank == 5 && norm(fitted(fit) - case$a, "F") < 1e-6 * norm(case$a, "F")
  }, TRUE))
}

bench_exact <- function() {
  signs <- c(1, -1, 1, -1, 1)
  recovered <- function(what, least, ...) {
    at_least(paste0(what, ": seeds of 10"), successes(1:10, ...), least)
  }
  rows <- rbind(
    recovered("Order 1,000, condition 1e5, 2 a freedom", 9, exact_completion, 2, spread(1e5)),
    recovered("The same, indefinite", 9, exact_completion, 2, signs * spread(1e5)),
    recovered("The same, 1,000 x 1,000 oblong", 8, exact_completion, 2, spread(1e5), FALSE),
    recovered("Sensing, order 60, condition 1e3, 3 a freedom", 9, exact_sensing, spread(1e3)),
    recovered("The same, indefinite", 9, exact_sensing, signs * spread(1e3))
  )
  case <- exact_completion(1, 3, spread(1e5))
  gaps <- array(NA_real_, dim(case$a))
  cells <- cbind(case$problem$i, case$problem$j)
  gaps[cells] <- gaps[cells[, 2:1]] <- case$problem$value
  error_of <- function(z) norm(z - case$a, "F") / norm(case$a, "F")
  ours <- timed_fit(gaps)
  soft <- soft_path(gaps, function(fit) error_of(soft_matrix(fit)), rank_max = 15)
  rbind(
    rows,
    at_most("Order 1,000, 3 a freedom: relative error", error_of(fitted(ours$fit)), 1e-6),
    figure("  softImpute's", soft$error),
    figure("  seconds", ours$seconds),
    at_least("  times as fast as softImpute's path", soft$seconds / ours$seconds, 20)
  )
}

bench_chart <- function(seeds = 1:5) {
  ratios <- c(1.3, 1.4, 1.5, 1.7, 2, 3)
  shares <- sapply(c(symmetric = TRUE, oblong = FALSE), function(symmetric) {
    vapply(ratios, function(ratio) {
      successes(seeds, exact_completion, ratio, spread(1e5), symmetric) / length(seeds)
    }, 0)
  })
  grDevices::png(output("success.png"), 1200, 800, res = 160)
  on.exit(grDevices::dev.off())
  colours <- c("#0072B2", "#D55E00")
  graphics::matplot(
    ratios, shares, type = "o", lty = 1:2, pch = c(19, 2), col = colours, ylim = 0:1, las = 1,
    xlab = "Observations per degree of freedom", ylab = "Share recovered to 1e-6",
    main = "Order 1,000, rank 5 (not given), condition number 1e5"
  )
  graphics::legend("bottomright", colnames(shares), lty = 1:2, pch = c(19, 2), col = colours)
  what <- outer(ratios, colnames(shares), sprintf, fmt = "Share recovered at %.1f a freedom, %s")
  do.call(rbind, Map(figure, what, shares))
}

# Each real matrix, with the share of its pairs that is seen; NULL where its file is absent.
real_matrices <- function() {
  public <- function(name) {
    path <- file.path(Sys.getenv("DIRMAG_DATA"), "tables", name)
    if (file.exists(path)) unname(as.matrix(dmd_read(path)))
  }
  genes <- dslabs::tissue_gene_expression$x
  list(
    "PlanetLab latencies, 490" = list(public("PlanetLabData_1"), 0.2),
    "Brain connectivity, 200" = list(public("schaefer_200_mean_connectivity_matrix.csv"), 0.3),
    "Spam kernel, 600" = list(spam_kernel(600), 0.2),
    "Gene correlations, 500" = list(stats::cor(genes), 0.2),
    "Earthquake distances, 500" = list(as.matrix(stats::dist(scale(quakes[1:500, ]))), 0.2)
  )
}

bench_real <- function() {
  cases <- Filter(function(case) !is.null(case[[1]]), real_matrices())
  outcomes <- vapply(cases, function(case) {
    a <- unname(case[[1]] + t(case[[1]])) / 2
    set.seed(1)
    hidden <- upper.tri(a) & runif(length(a)) > case[[2]]
    gaps <- replace(a, hidden | t(hidden), NA)
    ours <- timed_fit(gaps)
    soft <- soft_path(gaps, function(fit) rmse(soft_matrix(fit)[hidden], a[hidden]))
    error <- rmse(fitted(ours$fit)[hidden], a[hidden])
    c(error, error / soft$error, ours$seconds, ours$seconds / soft$seconds)
  }, numeric(4))
  rows <- lapply(names(cases), function(name) {
    rbind(
      figure(paste0(name, ": RMSE on hidden entries"), outcomes[1, name]),
      at_most("  over softImpute's best", outcomes[2, name], 1.05),
      figure("  seconds", outcomes[3, name]),
      at_most("  over softImpute's path", outcomes[4, name], 1)
    )
  })
  average <- exp(mean(log(outcomes[2, ])))
  rbind(do.call(rbind, rows), at_most("Error over softImpute's, geometric mean", average, 0.85))
}

bench_ratings <- function() {
  ratings <- dslabs::movielens
  i <- as.integer(factor(ratings$userId))
  j <- as.integer(factor(ratings$movieId))
  y <- ratings$rating
  dim <- c(max(i), max(j))
  set.seed(1)
  test <- sample(length(y), length(y) / 5)
  problem <- dmd_entries(i[-test], j[-test], y[-test], dim, symmetric = FALSE, center = TRUE)
  ours <- timed_fit(problem)

  # A penalty this high leaves only the effects, and softImpute is given what they miss.
  effects <- predict(suppressWarnings(dmd_fit(problem, penalty = 1e9)), i, j)
  left <- Matrix::sparseMatrix(i[-test], j[-test], x = (y - effects)[-test], dims = dim)
  error_of <- function(fit) rmse(effects[test] + softImpute::impute(fit, i[test], j[test]), y[test])
  soft <- soft_path(methods::as(left, "Incomplete"), error_of, 50, 0.85^(2:12))
  error <- rmse(predict(ours$fit, i[test], j[test]), y[test])
  rbind(
    at_most("MovieLens: RMSE, against softImpute's best", error, soft$error),
    figure("  effects alone", rmse(effects[test], y[test])),
    at_most("  seconds, against softImpute's path", ours$seconds, soft$seconds)
  )
}

# Runs first, so that the process's peak memory is its own.
bench_scale <- function() {
  outcomes <- vapply(c(1e4, 1e5), function(m) {
    set.seed(1)
    problem <- dmd_simulate(m, spread(100), "completion", n = 50 * m)
    truth <- problem$truth
    ours <- timed_fit(utils::modifyList(problem, list(truth = NULL)))
    i <- sample(m, 1e5, TRUE)
    j <- sample(m, 1e5, TRUE)
    expected <- as.vector((truth$vectors[i, ] * truth$vectors[j, ]) %*% truth$values)
    c(ours$seconds, rmse(predict(ours$fit, i, j), expected) / rmse(0, expected))
  }, numeric(2))
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  peak <- as.numeric(gsub("\\D", "", grep("VmHWM", status, value = TRUE)))[1] * 1024 / 1e9
  rbind(
    at_most("Order 100,000, 5 million observations: relative error", outcomes[2, 2], 1e-6),
    at_most("  peak GB of the whole process", peak, 2),
    figure("  seconds", outcomes[1, 2]),
    figure("  over the seconds at a tenth of the size", outcomes[1, 2] / outcomes[1, 1], "about 10")
  )
}

benches <- list(
  scale = bench_scale, exact = bench_exact, chart = bench_chart, real = bench_real,
  ratings = bench_ratings
)
chosen <- commandArgs(TRUE)
if (length(chosen) > 0) benches <- benches[match.arg(chosen, names(benches), several.ok = TRUE)]
dir.create(".build/bench", showWarnings = FALSE, recursive = TRUE)
invisible(loadNamespace("softImpute"))
cat("BLAS:", blas_name(), "\n")
for (name in names(benches)) {
  utils::write.csv(benches[[name]](), output(paste0(name, ".csv")), row.names = FALSE)
}
