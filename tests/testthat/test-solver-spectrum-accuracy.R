# Each value is judged against itself.

spiked_units <- function(n, m, factor, column = 1) {
  x <- matrix(rnorm(n * m), n)
  x[, column] <- x[, column] * factor
  x
}

# A covariance's other eigenpairs, when one variance dwarfs them, are those of its Schur complement.
beside_column <- function(a, column) {
  eigen(a[-column, -column] - tcrossprod(a[-column, column]) / a[column, column], symmetric = TRUE)
}

test_that("one column in large units leaves the other components right", {
  set.seed(1)
  for (m in c(12, 200)) {
    for (factor in c(1e5, 1e12)) {
      column <- sample(m, 1)
      x <- spiked_units(400, m, factor, column)
      a <- stats::cov(x)
      rest <- beside_column(a, column)
      centred <- scale(x, scale = FALSE) / sqrt(399)
      for (input in list(a, as_operator(a), dmd_covariance(x), centred)) {
        for_methods({
          expect_silent(fit <- dmd_fit(input, 4, method))
          values <- if (fit$symmetric) fit$values else fit$d^2
          expect_own_accuracy(values, c(a[column, column], rest$values[1:3]), 1e-8)
          cosines <- colSums(directions(fit)[[2]][-column, -1] * rest$vectors[, 1:3])
          expect_lt(max(1 - abs(cosines)), 1e-9)
        })
      }
    }
  }
})

test_that("data with a large mean keep their small singular values", {
  set.seed(2)
  x <- matrix(rnorm(500 * 150), 500) + 1e7
  for_methods(expect_own_accuracy(dmd_fit(x, 4, method)$d, svd(x)$d[1:4]))
})

test_that("a penalty row does not hide the smallest values, however the matrix is given", {
  for (m in c(40, 100, 400)) {
    expected <- 2 - 2 * cos(pi * 1:3 / m)
    for (penalty in c(1e12, 1e20, 1e30)) {
      k <- replace(toeplitz(c(2, -1, rep(0, m - 2))), 1, penalty)
      inputs <- list(k, Matrix::Matrix(k, sparse = TRUE), as_operator(k))
      for (x in inputs[seq_len(2 + (penalty < 1e30))]) {
        expect_own_accuracy(dmd_fit(x, 3, which = "smallest")$values, expected)
      }
      expect_own_accuracy(dmd_fit(-k, 3, which = "largest")$values, -expected)
    }
  }
})

test_that("an operator that solves with a singular Laplacian gives the values after its zero", {
  laplacian <- lattice(40, 30)
  factor <- Matrix::Cholesky(laplacian, LDL = FALSE, Imult = 1e-15)
  solver <- dmd_operator(function(x) Matrix::solve(factor, x), 1200)
  for_methods({
    expect_own_accuracy(1 / dmd_fit(solver, 4, method)$values[-1], lattice_values(40, 30)[2:4])
  })
})

test_that("values that rounding spoils are counted in a warning, whose advice works", {
  set.seed(3)
  values <- c(1, 1e-4, 1e-8, 3e-13)
  for (a in list(low_rank(30, values), low_rank(300, values), low_rank_oblong(300, 200, values))) {
    for_methods({
      warning <- expect_warning(fit <- dmd_fit(a, 4, method), "Only 3 of 4 components",
                                class = "dirmag_warning_not_converged")
      expect_false(fit$converged)
      expect_identical(warning$trusted, 3L)
      expect_match(conditionMessage(warning), "`rank = 3`", fixed = TRUE)
      expect_silent(fit <- dmd_fit(a, 3, method))
      expect_own_accuracy(magnitudes(fit), values[1:3])
      expect_silent(dmd_fit(a, 4, method, tol = advised_tol(warning)))
    })
  }
})

test_that("a `tol` that cannot be met is answered with one that can", {
  set.seed(4)
  a <- wigner(200)
  warning <- expect_warning(dmd_fit(a, 3, tol = 1e-18), class = "dirmag_warning_not_converged")
  expect_silent(dmd_fit(a, 3, tol = advised_tol(warning)))
})

test_that("true zeros are zeros, with no warning", {
  set.seed(5)
  x <- spiked_units(100, 6, 1e7)
  collinear <- cbind(x, x[, 2] + x[, 3])
  isolated <- Matrix::bdiag(lattice(12, 12), 0, 0)
  for_methods({
    expect_silent(fit <- dmd_fit(stats::cov(collinear), 7, method))
    expect_identical(fit$values == 0, 1:7 == 7)
    expect_identical(dmd_fit(dmd_covariance(collinear), NULL, method)$rank_reason, "exact")
    for (x in list(isolated, as.matrix(isolated), as_operator(as.matrix(isolated)))) {
      expect_silent(fit <- dmd_fit(x, 4, method, which = "smallest"))
      expect_identical(fit$values[1:3], c(0, 0, 0))
      expect_own_accuracy(fit$values[4], lattice_values(12, 12)[2])
    }
  })
})

test_that("a rank is exact only where the spectrum ends", {
  set.seed(6)
  for_methods({
    fit <- quiet_fit(dmd_covariance(state.x77), method = method)
    expect_identical(fit[c("rank", "rank_reason")], list(rank = 8L, rank_reason = "no_gap"))
    expect_own_accuracy(fit$values, stats::prcomp(state.x77)$sdev^2)

    steep <- low_rank(300, c(1, 1e-3, 1e-7, 1e-10))
    reason <- function(...) unname(quiet_fit(..., method = method)[c("rank", "rank_reason")])
    expect_identical(reason(steep), list(4L, "exact"))
    expect_identical(reason(steep, tol = 1e-5), list(2L, "tol"))
    expect_identical(reason(signif(low_rank(300, 3:1), 9)), list(3L, "noise"))
    expect_identical(reason(signif(low_rank(300, 3:1), 15)), list(3L, "exact"))

    expect_no_warning(fit <- quiet_fit(low_rank(300, 0.5^(0:80)), method = method))
    expect_identical(fit$rank_reason, "no_gap")
    expect_gt(fit$rank, 30)
    expect_own_accuracy(fit$values, 0.5^(seq_len(fit$rank) - 1))
  })
})

test_that("small values under two levels of huge ones are not taken for zeros", {
  set.seed(41)
  data <- matrix(rnorm(80 * 30), 80)
  scales <- c(1e10, 2e8, 7e6, rep(1, 27))
  a <- crossprod(data) * tcrossprod(scales)
  expected <- rev(scaled_singular_values(chol(crossprod(data)), scales)^2)[1:5]
  for (x in list(a, as_operator(a))) {
    expect_own_accuracy(dmd_fit(x, 5, which = "smallest")$values, expected)
  }
})

test_that("a rank is not called exact before a tiny value that large negative ones hide", {
  set.seed(42)
  reason <- function(tiny) {
    a <- low_rank(40, c(1, 0.1, 0.01, tiny, -runif(30)))
    quiet_fit(as_operator(a), which = "largest")$rank_reason
  }
  expect_identical(c(reason(0), reason(5e-13)), c("exact", "no_gap"))
})
