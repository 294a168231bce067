# The number of components that dmd_pca() keeps, beside Horn's parallel analysis by shuffling.
#
#   Rscript bench/horn.R [PACKAGE ...]
#
# The data are every table in the packages that has at least four numeric columns that vary, 20
# complete rows, and at most 200,000 cells. Each is analysed scaled and unscaled. The shuffled
# percentiles are kept in .build/bench, since they take most of the time.

library(dirmag)
source("bench/timing.R")

packages <- commandArgs(trailingOnly = TRUE)
if (length(packages) == 0) packages <- c("datasets", "MASS", "dslabs", "kernlab", "mlbench", "ade4")
shuffles <- 200

as_table <- function(x) {
  if (is.data.frame(x)) x <- as.matrix(Filter(is.numeric, as.data.frame(x)))
  if (!is.matrix(x) || !is.numeric(x)) return(NULL)
  x <- matrix(x, nrow(x))[is.finite(rowSums(x)), , drop = FALSE]
  if (nrow(x) < 20 || ncol(x) < 4) return(NULL)
  x <- x[, apply(x, 2, sd) > 0, drop = FALSE]
  if (ncol(x) >= 4 && length(x) <= 2e5) x
}

# A data set may be a table or a list of them.
tables_of <- function(package) {
  sets <- new.env()
  items <- sub(".*[(](.*)[)]", "\\1", utils::data(package = package)$results[, "Item"])
  utils::data(list = unique(items), package = package, envir = sets)
  parts <- lapply(mget(sort(names(sets)), sets), function(x) {
    if (is.list(x) && !is.object(x)) x else list(x)
  })
  Filter(Negate(is.null), lapply(unlist(parts, recursive = FALSE), as_table))
}

variances <- function(z) {
  gram <- if (nrow(z) < ncol(z)) tcrossprod(z) else crossprod(z)
  eigen(gram, symmetric = TRUE, only.values = TRUE)$values / (nrow(z) - 1)
}

horn <- function(x, scaled) {
  set.seed(1)
  z <- scale(x, scale = scaled)
  by_chance <- apply(replicate(shuffles, variances(apply(z, 2, sample))), 1, quantile, 0.95)
  sum(cumprod(variances(z) > by_chance))
}

compare_package <- function(package) {
  tables <- tables_of(package)
  cases <- expand.grid(data = names(tables), scaled = c(TRUE, FALSE), stringsAsFactors = FALSE)
  each <- function(f) mapply(f, tables[cases$data], cases$scaled, USE.NAMES = FALSE)
  saved <- file.path(".build/bench", paste0("horn-", package, ".rds"))
  if (!file.exists(saved)) saveRDS(each(horn), saved)
  data.frame(
    package, cases, rows = each(function(x, scaled) nrow(x)),
    columns = each(function(x, scaled) ncol(x)), horn = readRDS(saved),
    dirmag = each(function(x, scaled) suppressMessages(dmd_pca(x, scale = scaled))$rank)
  )
}

dir.create(".build/bench", showWarnings = FALSE, recursive = TRUE)
results <- do.call(rbind, lapply(packages, compare_package))
results$near <- with(results, abs(dirmag - horn) <= pmax(1, horn / 5))
print_table(do.call(rbind, lapply(split(results, !results$scaled), function(part) {
  data.frame(Columns = if (part$scaled[1]) "Scaled" else "Unscaled", Tables = nrow(part),
             `The same number` = sum(part$dirmag == part$horn),
             `Within one, or a fifth` = sum(part$near), check.names = FALSE)
})))
if (!all(results$near)) print_table(results[!results$near, 1:7])
