test_that("an operator gives what its matrix gives", {
  set.seed(1)
  a <- wigner(150)
  sparse <- Matrix::Matrix(a, sparse = TRUE)
  for_methods({
    expect_eigenpairs(dmd_fit(dmd_operator(function(x) sparse %*% x, 150), 4, method), a)
    expect_triplets(dmd_fit(as_operator(a[1:90, ]), 4, method), a[1:90, ])
  })
  a[1, 2] <- 5
  expect_eigenpairs(dmd_fit(as_operator(a), 4, symmetric = TRUE), (a + t(a)) / 2)
  expect_triplets(dmd_fit(as_operator(a), 4, symmetric = FALSE), a)
})

test_that("a faulty operator gets an error that says which fault, early or late", {
  set.seed(2)
  a <- wigner(150)
  faults <- list(
    "failed: broken" = function(y) stop("broken"), "returned NaN" = function(y) y * NaN,
    "wrong shape" = function(y) y[-1, , drop = FALSE], "wrong shape" = function(y) "y"
  )
  for (k in seq_along(faults)) {
    for (good_calls in c(0, 5)) {
      calls <- 0
      multiply <- function(x) {
        if ((calls <<- calls + 1) > good_calls) faults[[k]](a %*% x) else a %*% x
      }
      expect_error(dmd_fit(dmd_operator(multiply, 150), 3), names(faults)[k],
                   class = "dirmag_error_operator")
    }
  }
  b <- replace(a, 2, 1)
  expect_error(dmd_fit(dmd_operator(function(x) b %*% x, 150)), "not symmetric",
               class = "dirmag_error_asymmetric")
  expect_error(dmd_fit(dmd_operator(function(x) b %*% x, 150, function(x) b %*% x),
                       symmetric = FALSE),
               "not the transpose", class = "dirmag_error_operator")
  expect_error(dmd_operator(identity, c(3, 4)), "transpose", class = "dirmag_error_argument")
})

test_that("an operator may keep its arguments, and may itself fit", {
  set.seed(3)
  a <- low_rank(100, 3:1)
  seen <- list()
  multiply <- function(x) {
    seen[[length(seen) + 1]] <<- list(x, x + 0)
    fitted(dmd_fit(a, 3)) %*% x
  }
  expect_eigenpairs(dmd_fit(dmd_operator(multiply, 100), 2), a)
  for (pair in seen) expect_identical(pair[[1]], pair[[2]])
})
