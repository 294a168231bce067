# A table with NA in a random share of its cells.
with_gaps <- function(x, share = 0.15) {
  x[matrix(runif(nrow(x) * ncol(x)) < share, nrow(x))] <- NA
  x
}

# Rows of a few factors and independent noise.
factor_table <- function(n, p, rank, noise) {
  matrix(rnorm(n * rank), n) %*% matrix(rnorm(rank * p), rank) + noise * rnorm(n * p)
}

# The error on the gaps, in standard deviations of the columns.
fill_error <- function(filled, x, gaps) {
  sqrt(mean(scale(as.matrix(filled) - x, FALSE, apply(x, 2, sd))[is.na(gaps)]^2, na.rm = TRUE))
}

covered <- function(truth, limits) {
  mean(truth >= limits[, "lwr"] & truth <= limits[, "upr"], na.rm = TRUE)
}

# Maximum likelihood for the covariance of the scaled columns, with a ridge worth two rows.
gaussian_em <- function(x) {
  z <- scale(x)
  gap <- is.na(z)
  filled <- replace(z, gap, 0)
  for (iteration in 1:25) {
    if (iteration == 1) sums <- diag(colSums(gap) + 2)
    center <- colMeans(filled)
    precision <- solve((sums + crossprod(sweep(filled, 2, center))) / (nrow(z) + 2))
    sums <- 2 * diag(ncol(z))
    for (i in which(rowSums(gap) > 0)) {
      g <- gap[i, ]
      left <- solve(precision[g, g])
      filled[i, g] <- center[g] - left %*% precision[g, !g, drop = FALSE] %*% (z[i, ] - center)[!g]
      sums[g, g] <- sums[g, g] + left
    }
  }
  t(t(filled) * attr(z, "scaled:scale") + attr(z, "scaled:center"))
}

quietly <- function(code) suppressMessages(suppressWarnings(code))
