quiet_rank <- function(...) suppressMessages(dmd_pca(...))$rank

test_that("the rank of familiar data is that of Horn's parallel analysis", {
  expect_identical(quiet_rank(USArrests, scale = TRUE), 1L)
  expect_identical(quiet_rank(mtcars, scale = TRUE), 2L)
  skip_if_not_installed("MASS")
  expect_identical(quiet_rank(MASS::Boston, scale = TRUE), 3L)
})

test_that("the noise levels are near the 95th percentiles of shuffled data", {
  set.seed(1)
  for (shape in list(c(200, 4), c(100, 25), c(20, 60))) {
    for (spread in c(0, 1)) {
      x <- scale(matrix(rnorm(prod(shape)), shape[1]), TRUE, exp(spread * rnorm(shape[2])))
      if (spread == 0) x <- scale(x)
      shuffled <- replicate(100, svd(apply(x, 2, sample), 0, 0)$d[1:4]^2 / (shape[1] - 1))
      excess <- noise_levels(apply(x, 2, var), shape[1] - 1, 4) - apply(shuffled, 1, quantile, 0.95)
      expect_true(all(excess / apply(shuffled, 1, sd) > -1 & excess / apply(shuffled, 1, sd) < 3))
    }
  }
})

test_that("planted components are counted, in any units, and R's generator is left alone", {
  set.seed(1)
  x <- tcrossprod(matrix(rnorm(500 * 14), 500), matrix(rnorm(120 * 14), 120)) + 2 * rnorm(500 * 120)
  before <- .Random.seed
  for (unit in c(1e-120, 1, 1e120)) expect_identical(quiet_rank(unit * x), 14L)
  expect_identical(quiet_rank(x %*% diag(10^(1:120 %% 7)), scale = TRUE), 14L)
  expect_identical(.Random.seed, before)
})

test_that("noise has no component, even where rare entries meet by chance", {
  set.seed(2)
  expect_message(none <- dmd_pca(matrix(rnorm(6000), 300)), class = "dirmag_message_no_signal")
  expect_identical(dim(none$x), c(300L, 0L))
  expect_identical(dim(predict(none, matrix(0, 2, 20))), c(2L, 0L))
  expect_equal(fitted(none)[7, ], none$center)
  expect_output(print(none), "0 components")
  expect_identical(quiet_rank(matrix(1, 5, 3)), 0L)

  rare <- Matrix::rsparsematrix(600, 100, 0.015)
  by_theory <- noise_levels(rep(1, 100), 599, 3)
  expect_true(all(prcomp(as.matrix(rare), scale. = TRUE)$sdev[1:3]^2 > by_theory))
  expect_identical(quiet_rank(rare, scale = TRUE), 0L)
  expect_identical(quiet_rank(as.matrix(rare), scale = TRUE), 0L)
})

test_that("fills do not make components of noise", {
  set.seed(1)
  gapped <- replicate(12, replace(matrix(rnorm(2000), 200), sample(2000, 600), NA), FALSE)
  # At the level of 5%, three or more of twelve would have a chance of 2%.
  expect_lte(sum(vapply(gapped, quiet_rank, 0L, scale = TRUE) > 0), 2)
  expect_identical(quiet_rank(replace(as.matrix(mtcars), sample(352, 35), NA), scale = TRUE), 2L)
})

test_that("shuffling keeps each column's values, and the kurtosis is the usual one", {
  set.seed(1)
  x <- Matrix::rsparsematrix(30, 8, 0.3)
  dense <- as.matrix(x)
  shuffled <- x
  fields <- .Call(C_shuffle, stored_data(x), list(seed = 1))
  shuffled@i <- fields$i
  shuffled@x <- fields$x
  expect_true(methods::validObject(shuffled))
  for (y in list(as.matrix(shuffled), .Call(C_shuffle, stored_data(dense), list(seed = 1))$x)) {
    expect_identical(apply(y, 2, sort), apply(dense, 2, sort))
    expect_gt(sum(y != dense), 50)
  }
  deviations <- scale(dense, scale = FALSE)
  request <- list(means = colMeans(dense), spreads = sqrt(colSums(deviations^2)))
  for (data in list(x, dense)) {
    expect_equal(.Call(C_kurtosis, stored_data(data), request),
                 colMeans(deviations^4) / colMeans(deviations^2)^2)
  }
})
