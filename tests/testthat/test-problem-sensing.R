test_that("a list, an array and sparse matrices describe the same measurements", {
  set.seed(1)
  matrices <- gaussian_matrices(c(4, 4), 6)
  listed <- lapply(1:6, function(k) matrices[, , k])
  expected <- dmd_sensing(1:6, matrices)
  expect_identical(dmd_sensing(1:6, listed), expected)
  expect_equal(dmd_sensing(1:6, lapply(listed, t)), expected)
  expect_equal(dmd_sensing(1:6, lapply(listed, Matrix::Matrix, sparse = TRUE)), expected)
})

test_that("residuals are the measurements minus the fit's", {
  set.seed(2)
  matrices <- gaussian_matrices(c(8, 8), 100)
  y <- apply(matrices, 3, function(m) sum(m * tcrossprod(1:8))) + rnorm(100)
  fit <- dmd_fit(dmd_sensing(y, matrices))
  expect_equal(residuals(fit), y - apply(matrices, 3, function(m) sum(m * fitted(fit))))
})

test_that("too few measurements for the rank give a warning", {
  set.seed(3)
  expect_warning(
    dmd_fit(sense(low_rank(12, 3:1), 25), rank = 3), "25 for 33",
    class = "dirmag_warning_underdetermined"
  )
})

test_that("bad measurements are refused, with the place at fault", {
  refused <- function(call, pattern) expect_error(call, pattern, class = "dirmag_error")
  two <- list(diag(2), diag(2))
  refused(dmd_sensing(1:2), "exactly one")
  refused(dmd_sensing(1:2, two, vectors = diag(2)), "exactly one")
  refused(dmd_sensing(c(1, Inf), two), "`y\\[2\\]` is Inf")
  refused(dmd_sensing(1:3, two), "2 matrices and `y` has 3")
  refused(dmd_sensing(1:2, diag(2)), "`matrices` must be")
  refused(dmd_sensing(1:2, list(diag(2), diag(3))), "Matrix 2")
  refused(dmd_sensing(1:2, list(diag(2), diag(c(1, NA)))), "Matrix 2 .* row 2, column 2")
  refused(dmd_sensing(1:2, two, dim = 3), "Leave `dim` out")
  refused(dmd_sensing(1:3, vectors = diag(2)), "2 rows and `y` has 3")
  refused(dmd_sensing(1:2, vectors = diag(c(NaN, 1))), "row 1, column 1")
  refused(dmd_sensing(1:2, forward = diag, adjoint = diag), "Give `dim`")
  refused(dmd_sensing(1:2, forward = diag, dim = 2), "`adjoint` must be a function")
  refused(dmd_fit(utils::modifyList(dmd_sensing(1:2, two), list(dim = 5))), "do not fit together")
})

test_that("a user's functions are checked, at first and at every call", {
  refused <- function(forward, adjoint, pattern) {
    expect_error(
      dmd_fit(dmd_sensing(1:3, forward = forward, adjoint = adjoint, dim = 3)), pattern,
      class = "dirmag_error_operator"
    )
  }
  refused(diag, function(z) 2 * diag(z), "not the adjoint")
  refused(function(a) a[1:2], diag, "`forward` must return 3 numbers")
  refused(diag, identity, "`adjoint` must return a 3 x 3 matrix")
  refused(function(a) diag(a) * NaN, diag, "`forward` returned NaN")
  calls <- 0
  tiring <- function(a) {
    calls <<- calls + 1
    if (calls > 5) stop("worn out") else diag(a)
  }
  refused(tiring, diag, "`forward` failed: worn out")
})
