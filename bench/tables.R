# Filling real tables: dirmag beside Gaussian EM, missForest and softImpute, with 15% of the cells
# hidden at random. Errors are root mean squares in standard deviations of the column. softImpute
# gets scaled columns, and the penalty that is best with the answer known.
#
#   Rscript bench/tables.R [narrow] [wide] [mixed] [pooling] [scale]
#
# Each part prints a Markdown table.
library(dirmag)
source("bench/timing.R")

dataset <- function(name, package) {
  data <- new.env()
  utils::data(list = name, package = package, envir = data)
  data[[name]]
}

numbers_of <- function(table) {
  table <- as.data.frame(table)
  as.matrix(stats::na.omit(table[vapply(table, is.numeric, TRUE)]))
}

hide <- function(x, seed, share = 0.15) {
  set.seed(seed)
  x[matrix(stats::runif(nrow(x) * ncol(x)) < share, nrow(x))] <- NA
  x
}

error_of <- function(filled, x, hidden) {
  sqrt(mean(scale(filled - x, FALSE, apply(x, 2, stats::sd))[hidden]^2))
}

quietly <- function(code) suppressMessages(suppressWarnings(code))

unscale <- function(z, scaled) {
  t(t(z) * attr(scaled, "scaled:scale") + attr(scaled, "scaled:center"))
}

# Maximum likelihood for the covariance of the scaled columns, with a ridge worth two rows.
gaussian_em <- function(x) {
  z <- scale(x)
  gap <- is.na(z)
  filled <- replace(z, gap, 0)
  center <- numeric(ncol(z))
  covariance <- diag(ncol(z))
  for (iteration in 1:100) {
    before <- filled
    precision <- solve(covariance)
    sums <- 2 * diag(ncol(z))
    for (i in which(rowSums(gap) > 0)) {
      g <- gap[i, ]
      left <- solve(precision[g, g])
      filled[i, g] <- center[g] - left %*% precision[g, !g, drop = FALSE] %*% (z[i, ] - center)[!g]
      sums[g, g] <- sums[g, g] + left
    }
    center <- colMeans(filled)
    covariance <- (sums + crossprod(sweep(filled, 2, center))) / (nrow(z) + 2)
    if (iteration > 1 && max(abs(filled - before)) < 1e-3) break
  }
  unscale(filled, z)
}

best_soft_impute <- function(gaps, x) {
  z <- scale(gaps)
  fit <- NULL
  errors <- numeric()
  for (lambda in softImpute::lambda0(z) * 0.75^(1:22)) {
    fit <- quietly(softImpute::softImpute(z, min(dim(z)) - 1, lambda, "svd", warm.start = fit))
    errors <- c(errors, error_of(unscale(softImpute::complete(z, fit), z), x, is.na(gaps)))
    if (length(errors) - which.min(errors) >= 3) break
  }
  min(errors)
}

forest <- function(gaps) quietly(missForest::missForest(gaps)$ximp)

geometric_mean <- function(x) exp(mean(log(x)))

# dirmag's error, and the share of the hidden cells that its 90% intervals cover.
ours <- function(gaps, x) {
  filled <- quietly(dmd_impute(gaps))
  limits <- predict(attr(filled, "fit"), interval = "prediction", level = 0.9)
  truth <- x[is.na(gaps)]
  c(dirmag = error_of(filled, x, is.na(gaps)), estimate = attr(filled, "fit")$error[["sd", "fit"]],
    covered = 100 * mean(truth >= limits[, "lwr"] & truth <= limits[, "upr"]))
}

over_draws <- function(tables, measure, draws = 3) {
  rows <- t(sapply(tables, function(x) {
    rowMeans(sapply(seq_len(draws), function(seed) measure(hide(x, seed), x)))
  }))
  sizes <- vapply(tables, function(x) paste(dim(x), collapse = " x "), "")
  data.frame(table = paste0("`", names(tables), "`, ", sizes), rows, row.names = NULL)
}

bench_narrow <- function() {
  tables <- lapply(list(
    airquality = airquality, state.x77 = state.x77, mtcars = mtcars, iris = iris, swiss = swiss,
    USJudgeRatings = USJudgeRatings, quakes = quakes, Boston = MASS::Boston,
    crabs = MASS::crabs[4:8],
    UScrime = MASS::UScrime, Pima.te = MASS::Pima.te, Cars93 = MASS::Cars93, olive = dslabs::olive,
    brca = dslabs::brca$x[1:300, ]
  ), numbers_of)
  rows <- over_draws(tables, function(gaps, x) {
    error <- function(filled) error_of(filled, x, is.na(gaps))
    c(ours(gaps, x), em = error(gaussian_em(gaps)), forest = error(forest(gaps)),
      soft = best_soft_impute(gaps, x))
  })
  methods <- c("dirmag", "em", "forest", "soft")
  ratios <- lapply(rows[methods] / rows$em, geometric_mean)
  rows <- rbind(rows, data.frame(
    table = "**Geometric mean, over Gaussian EM's**", ratios, estimate = NA,
    covered = mean(rows$covered)
  ))
  print_table(stats::setNames(rows[c("table", methods, "estimate", "covered")], c(
    "Table", "dirmag", "Gaussian EM", "missForest", "softImpute at its best",
    "dirmag's own estimate",
    "Covered by 90% intervals, %"
  )))
}

bench_wide <- function() {
  genes <- dslabs::tissue_gene_expression$x
  tables <- list(
    tissue_gene_expression = genes, `every fifth sample of it` = genes[seq(1, 189, 5), ],
    gasoline = unclass(dataset("gasoline", "pls")$NIR),
    yarn = unclass(dataset("yarn", "pls")$NIR), volcano = t(volcano)
  )
  rows <- over_draws(tables, draws = 1, function(gaps, x) {
    free <- quietly(dmd_impute(gaps, bounds = c(-Inf, Inf)))
    c(ours(gaps, x), free = error_of(free, x, is.na(gaps)), soft = best_soft_impute(gaps, x))
  })
  shown <- rows[c("table", "dirmag", "free", "soft", "estimate", "covered")]
  print_table(stats::setNames(shown, c(
    "Table", "dirmag", "dirmag without bounds", "softImpute at its best", "dirmag's own estimate",
    "Covered by 90% intervals, %"
  )))
}

bench_mixed <- function() {
  tables <- lapply(list(
    iris = iris, crabs = MASS::crabs[-3], survey = MASS::survey, Pima.te = MASS::Pima.te,
    olive = dslabs::olive, Cars93 = MASS::Cars93[-c(1, 2, 27)]
  ), stats::na.omit)
  rows <- over_draws(tables, function(gaps, x) {
    numeric <- vapply(x, is.numeric, TRUE)
    errors <- function(filled) {
      c(error_of(as.matrix(filled[numeric]), as.matrix(x[numeric]), is.na(gaps[numeric])),
        100 * mean((as.matrix(filled[!numeric]) != as.matrix(x[!numeric]))[is.na(gaps[!numeric])]))
    }
    c(rbind(errors(quietly(dmd_impute(gaps))), errors(forest(gaps))))
  })
  print_table(stats::setNames(rows, c(
    "Table", "Numbers: dirmag", "missForest", "Wrong categories, %: dirmag", "missForest"
  )))
}

# The share of 95% intervals from Rubin's rules that cover a regression's coefficients.
bench_pooling <- function(runs = 400, draws = 10) {
  covered <- function(n, run) {
    set.seed(run)
    a <- stats::rnorm(n)
    data <- data.frame(a = a, b = 0.5 * a + stats::rnorm(n), g = stats::runif(n) < stats::plogis(a))
    data$y <- 1 + data$a - 0.5 * data$b + data$g + stats::rnorm(n)
    data$b[stats::runif(n) < stats::plogis(a - 1)] <- NA
    data[c("y", "g")] <- hide(data[c("y", "g")], run + runs, 0.25)
    tables <- quietly(dmd_impute(data, draws = draws, control = dmd_control(seed = run)))
    fits <- lapply(tables, function(table) stats::lm(y ~ a + b + g, table))
    estimates <- sapply(fits, stats::coef)
    within <- rowMeans(sapply(fits, function(fit) diag(stats::vcov(fit))))
    between <- (1 + 1 / draws) * apply(estimates, 1, stats::var)
    reach <- stats::qt(0.975, (draws - 1) * (1 + within / between)^2) * sqrt(within + between)
    abs(rowMeans(estimates) - c(1, 1, -0.5, 1)) < reach
  }
  rows <- t(sapply(c(100, 1000), function(n) c(n, 100 * rowMeans(sapply(1:runs, covered, n = n)))))
  print_table(stats::setNames(data.frame(rows), c(
    "Rows", "Covered, %: intercept", "Complete predictor", "Predictor with gaps",
    "Category with gaps"
  )))
}

# Memory is the growth of the process's peak, where the system reports it, so this runs first.
bench_scale <- function() {
  kilobytes <- function(name) {
    status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
    as.numeric(gsub("\\D", "", grep(name, status, value = TRUE)))[1]
  }
  rows <- t(sapply(c(1e5, 1e6), function(n) {
    set.seed(1)
    factors <- replicate(8, stats::rnorm(n), FALSE)
    x <- list2DF(stats::setNames(nm = paste0("v", 1:50)) |> lapply(function(name) {
      column <- Reduce(`+`, Map(`*`, factors, stats::rnorm(8) / 1:8), 0.3 * stats::rnorm(n))
      replace(column * 10^stats::runif(1, -3, 3), stats::runif(n) < 0.15, NA)
    }))
    gc()
    before <- kilobytes("VmRSS")
    seconds <- system.time(dmd_impute(x))[["elapsed"]]
    c(n, seconds, (kilobytes("VmHWM") - before) * 1024 / (8 * 50 * n))
  }))
  print_table(stats::setNames(data.frame(rows), c(
    "Rows of 50 columns", "Seconds", "Memory, over the table's"
  )))
}

run_parts(list(
  scale = bench_scale, narrow = bench_narrow, wide = bench_wide, mixed = bench_mixed,
  pooling = bench_pooling
))
