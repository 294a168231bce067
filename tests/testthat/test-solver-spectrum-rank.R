test_that("exact ranks from 0 to 100 are found at a condition number of a million", {
  set.seed(1)
  for (rank in c(1, 2, 7, 33, 99, 100)) {
    for (m in c(120, 400)) {
      a <- low_rank(m, 10^seq(0, -6, length.out = rank) * sample(c(-1, 1), rank, TRUE))
      for_methods({
        fit <- dmd_fit(a, method = method)
        expect_identical(fit[c("rank", "rank_reason")],
                         list(rank = as.integer(rank), rank_reason = "exact"))
        expect_eigenpairs(fit, a)
      })
    }
  }
  expect_identical(dmd_fit(low_rank(500, rep(1, 100)))$rank, 100L)
})

test_that("a zero matrix has rank 0, and every method of a fit works on it", {
  withr::local_pdf(NULL)
  zeros <- list(matrix(0, 30, 30), matrix(0, 300, 300), matrix(0, 300, 200),
                Matrix::Matrix(0, 300, 300, sparse = TRUE))
  for (zero in zeros) {
    for_methods({
      fit <- dmd_fit(zero, method = method)
      expect_identical(fit$rank, 0L)
      expect_true(fit$converged)
      expect_identical(fitted(fit), matrix(0, nrow(zero), ncol(zero)))
      expect_identical(predict(fit, 1:2, 3), c(0, 0))
      expect_identical(dim(predict(fit, newdata = zero)), c(nrow(zero), 0L))
      expect_length(residuals(fit), 0)
      expect_output(print(fit), "Rank 0")
      expect_output(print(summary(fit)), "Rank 0")
      expect_silent(screeplot(fit))
      expect_silent(plot(fit))
      expect_identical(dirmag:::magnitudes(dmd_fit(zero, 2, method)), c(0, 0))
    })
  }
})

test_that("spikes are counted over Wigner noise and in a sample covariance", {
  set.seed(2)
  for (m in c(60, 500)) {
    for (spikes in list(6, c(50, -9, 4), seq(12, 5, length.out = 8))) {
      a <- low_rank(m, spikes) + wigner(m)
      data <- matrix(rnorm(2 * m * m), 2 * m)
      data[, seq_along(spikes)] <- t(t(data[, seq_along(spikes)]) * sqrt(2 + abs(spikes)))
      for (x in list(a, stats::cov(data), dmd_covariance(data), data)) {
        for_methods({
          fit <- dmd_fit(x, method = method)
          expect_identical(fit[c("rank", "rank_reason")],
                           list(rank = length(spikes), rank_reason = "noise"))
        })
      }
    }
  }
})

test_that("where no gap shows, all components up to `max_rank` come with a message", {
  set.seed(3)
  for (a in list(wigner(300), low_rank(300, 1 / (1:300)), low_rank(300, 0.7^(1:40)), diag(5:1))) {
    for_methods({
      expect_message(fit <- dmd_fit(a, method = method, max_rank = 20),
                     class = "dirmag_message_no_gap")
      expect_identical(fit$rank, min(20L, nrow(a)))
      expect_eigenpairs(fit, a)
    })
  }
})

test_that("`tol` sets what counts as zero", {
  set.seed(4)
  a <- low_rank(300, c(1, 1e-3, 1e-7, 1e-10))
  expect_identical(vapply(c(1e-5, 1e-8, 1e-12), function(tol) dmd_fit(a, tol = tol)$rank, 0L), 2:4)
})
