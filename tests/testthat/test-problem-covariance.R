as_operator <- function(a) dmd_operator(function(x) a %*% x, dim(a), function(x) crossprod(a, x))

test_that("an operator is centred and scaled as its matrix is", {
  set.seed(1)
  a <- matrix(rnorm(90 * 70), 90) %*% diag(1.05^(1:70)) + 5
  fields <- c("sdev", "rotation", "x", "center", "scale", "total")
  for (x in list(a, t(a))) {
    expect_equal(dmd_pca(as_operator(x), 3, scale = TRUE)[fields],
                 dmd_pca(x, 3, scale = TRUE)[fields], tolerance = 1e-6)
  }
  expect_equal(dmd_fit(dmd_covariance(as_operator(a)), 2)$values, eigen(cov(a))$values[1:2])
  square <- crossprod(a)
  expect_equal(dmd_pca(dmd_operator(function(x) square %*% x, 70), 2)$sdev,
               prcomp(square)$sdev[1:2])
  expect_error(dmd_covariance(as_operator(cbind(a, 2)), scale = TRUE), "71",
               class = "dirmag_error_constant")
})

test_that("a very large operator's total variance is estimated, with a message", {
  set.seed(1)
  a <- Matrix::rsparsematrix(4200, 4100, 0.001)
  operator <- dmd_operator(function(x) a %*% x, dim(a), function(x) Matrix::crossprod(a, x))
  expect_message(problem <- dmd_covariance(operator), class = "dirmag_message_estimated")
  expect_equal(problem$covariance, dmd_covariance(a)$covariance, tolerance = 0.01)
})
