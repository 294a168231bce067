quiet_fit <- function(...) suppressMessages(dmd_fit(...))

# eigen()'s values in the order of `which`; of two that tie in magnitude, the positive comes first.
leading_values <- function(a, rank, which = "magnitude") {
  values <- eigen(as.matrix(a), symmetric = TRUE, only.values = TRUE)$values
  key <- switch(which,
    magnitude = -abs(values) - 1e-12 * max(abs(values)) * (values > 0),
    largest = -values,
    smallest = values
  )
  values[order(key)][seq_len(rank)]
}

# The worst residual, recomputed from the matrix, in units of `size`.
worst_residual <- function(fit, a, size = max(abs(values), 1e-300)) {
  sides <- dirmag:::directions(fit)
  values <- dirmag:::magnitudes(fit)
  worst <- function(image, side) {
    max(0, sqrt(colSums(((as.matrix(image) - t(values * t(side))) / size)^2)))
  }
  max(worst(a %*% sides[[2]], sides[[1]]), worst(Matrix::crossprod(a, sides[[1]]), sides[[2]]))
}

# Each component's residual, recomputed from the matrix.
own_residuals <- function(fit, a) {
  sides <- dirmag:::directions(fit)
  values <- dirmag:::magnitudes(fit)
  misfit <- rbind(as.matrix(a %*% sides[[2]]) - t(values * t(sides[[1]])),
                  if (!fit$symmetric) as.matrix(Matrix::crossprod(a, fit$u)) - t(values * t(fit$v)))
  vapply(seq_len(fit$rank), function(k) norm(misfit[, k, drop = FALSE], "F"), 0)
}

expect_eigenpairs <- function(fit, a, which = "magnitude", tol = 1e-8,
                              expected = leading_values(a, fit$rank, which)) {
  testthat::expect_true(fit$converged)
  testthat::expect_lte(max(abs(fit$values - expected)), tol * max(abs(expected)))
  testthat::expect_lte(worst_residual(fit, a), tol)
  testthat::expect_lt(orthonormality_error(fit$vectors), 1e-12)
}

expect_triplets <- function(fit, a, tol = 1e-8) {
  expected <- svd(as.matrix(a), 0, 0)$d[seq_len(fit$rank)]
  testthat::expect_true(fit$converged)
  testthat::expect_lte(max(abs(fit$d - expected)), tol * expected[1])
  testthat::expect_lte(worst_residual(fit, a), tol)
  testthat::expect_lt(max(orthonormality_error(fit$u), orthonormality_error(fit$v)), 1e-12)
}

as_operator <- function(a) dmd_operator(function(x) a %*% x, dim(a), function(x) crossprod(a, x))

# Evaluates `code` with `method` set to each default method.
for_methods <- function(code) {
  code <- substitute(code)
  for (method in c("op", "re")) eval(code, list(method = method), parent.frame())
}

ring <- function(m) {
  Matrix::sparseMatrix(c(1:m, 1:m, c(2:m, 1)), c(1:m, c(2:m, 1), 1:m),
                       x = rep(c(1, -0.5, -0.5), each = m))
}

expect_own_accuracy <- function(values, expected, tolerance = 1e-6) {
  testthat::expect_length(values, length(expected))
  testthat::expect_lte(max(abs(values - expected) - tolerance * abs(expected)), 0)
}

advised_tol <- function(warning) {
  as.numeric(sub(".*`tol = ([^`]*)`.*", "\\1", conditionMessage(warning)))
}

# The Laplacian of a grid of nodes, and its values in increasing order.
lattice <- function(rows, columns) {
  path <- function(n) {
    steps <- seq_len(n - 1)
    Matrix::crossprod(Matrix::sparseMatrix(c(steps, steps), c(steps, steps + 1),
                                           x = rep(c(1, -1), each = n - 1), dims = c(n, n)))
  }
  Matrix::forceSymmetric(methods::as(
    kronecker(Matrix::Diagonal(columns), path(rows)) +
      kronecker(path(columns), Matrix::Diagonal(rows)),
    "CsparseMatrix"
  ))
}

lattice_values <- function(rows, columns) {
  line <- function(n) 4 * sin(pi * (seq_len(n) - 1) / (2 * n))^2
  sort(outer(line(rows), line(columns), "+"))
}
