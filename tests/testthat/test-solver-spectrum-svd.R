test_that("singular triplets agree with svd() on tall, wide, sparse and real matrices", {
  set.seed(1)
  tall <- matrix(rnorm(500 * 130), 500)
  sparse <- Matrix::rsparsematrix(300, 700, 0.03)
  for (a in list(tall, t(tall), sparse, Matrix::t(sparse), volcano, state.x77)) {
    for_methods(expect_triplets(dmd_fit(a, 6, method), a))
  }
  for (a in list(matrix(1:7), t(1:7))) expect_triplets(dmd_fit(a, 1), a)
  expect_triplets(dmd_fit(tall, 130), tall)
})

test_that("small singular values keep their accuracy", {
  set.seed(2)
  values <- 10^-(0:10)
  a <- low_rank_oblong(400, 250, values)
  for_methods({
    fit <- dmd_fit(a, method = method, tol = 1e-13)
    expect_true(fit$converged)
    expect_equal(fit$d / values, rep(1, 11), tolerance = 1e-6)
  })
})

test_that("an oblong fit starts from a fit or from either side", {
  set.seed(3)
  for (a in list(low_rank_oblong(300, 100, 1 / 1:100), low_rank_oblong(100, 300, 1 / 1:100))) {
    cold <- dmd_fit(a, 3)
    for (init in list(cold, cold$u, cold$v)) {
      warm <- dmd_fit(a, 3, init = init)
      expect_triplets(warm, a)
      expect_lt(warm$iterations, cold$iterations)
    }
  }
  expect_error(dmd_fit(a, psd = TRUE), "symmetric", class = "dirmag_error_argument")
})

expect_components <- function(data, rank, ..., dense = as.matrix(data)) {
  fit <- dmd_fit(dmd_covariance(data, ...), rank, tol = 1e-11)
  options <- list(...)
  names(options)[names(options) == "scale"] <- "scale."
  reference <- do.call(stats::prcomp, c(list(dense, rank. = rank), options))
  signs <- sign(colSums(reference$rotation * fit$vectors))
  testthat::expect_equal(fit$values, reference$sdev[1:rank]^2)
  testthat::expect_equal(predict(fit, newdata = data), t(signs * t(reference$x)), tolerance = 1e-6)
  testthat::expect_equal(summary(fit)$components$share,
                         (reference$sdev^2 / sum(reference$sdev^2))[1:rank])
}

test_that("principal components agree with prcomp()", {
  set.seed(4)
  sparse <- abs(Matrix::rsparsematrix(400, 150, 0.05))
  for (data in list(USArrests, sparse, Matrix::t(sparse), as.matrix(sparse) + 1e9)) {
    for (center in c(TRUE, FALSE)[1:(1 + (max(data) < 1e9))]) {
      for (scale in c(TRUE, FALSE)) expect_components(data, 3, center = center, scale = scale)
    }
  }
  expect_components(USArrests, 2, center = 1:4, scale = 4:1)
})

test_that("a covariance also serves the other end, a rank above n, and fixed steps", {
  set.seed(5)
  wide <- matrix(rnorm(8 * 40), 8)
  expect_identical(dmd_fit(dmd_covariance(wide))$rank, 7L)
  expect_identical(dmd_fit(dmd_covariance(wide, center = FALSE))$rank_reason, "exact")
  expect_eigenpairs(dmd_fit(dmd_covariance(wide), 10), stats::cov(wide))
  problem <- dmd_covariance(mtcars, scale = TRUE)
  expect_eigenpairs(dmd_fit(problem, 2, which = "smallest"), cor(mtcars), "smallest")
  expect_eigenpairs(dmd_fit(problem, 2, control = dmd_control(step = 0.1)), cor(mtcars))
})

test_that("data that have no covariance are refused by column or cell", {
  data <- cbind(mtcars, flat = 0.1)
  for (x in list(data, Matrix::Matrix(as.matrix(data), sparse = TRUE))) {
    expect_error(dmd_covariance(x, scale = TRUE), "flat", class = "dirmag_error_constant")
  }
  expect_error(dmd_covariance(airquality), "data[5, 1]", fixed = TRUE,
               class = "dirmag_error_nonfinite")
  expect_error(dmd_covariance(mtcars[1, ]), class = "dirmag_error_input")
  expect_error(dmd_covariance(mtcars, center = 1:2), "center", class = "dirmag_error_argument")
})
