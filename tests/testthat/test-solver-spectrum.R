test_that("public matrices agree with eigen()", {
  skip_on_cran()
  for (name in c("karate", "1138_bus", "hangGlider_2", "bcsstk13", "zenios", "bcspwr10")) {
    a <- Matrix::readMM(public_data("mtx", paste0(name, ".mtx"))) * 1
    used <- Matrix::rowSums(abs(a)) > 0
    # eigen() takes a minute at order 5,300 on the reference BLAS; there the two methods, which
    # start from different vectors, must agree.
    large <- sum(used) > 2100
    expected <- if (large) dmd_fit(a, 10, "re")$values else leading_values(a[used, used], 10)
    for_methods(expect_eigenpairs(dmd_fit(a, 10, method), a, expected = expected))
  }
})

test_that("a ring's repeated values all come back", {
  for (a in list(ring(100), as.matrix(ring(100)), ring(2000))) {
    expected <- 1 - cos(2 * pi * (nrow(a) / 2 + c(0, 1, 1, 2, 2)) / nrow(a))
    expect_eigenpairs(dmd_fit(a, 5), a, expected = expected)
  }
  expect_equal(dmd_fit(ring(100), 5, "re")$values, c(2, 1.99803, 1.99803, 1.99211, 1.99211),
               tolerance = 1e-5)
})

test_that("a value repeated more often than the block is wide gives every copy", {
  set.seed(1)
  a <- low_rank(400, c(rep(3, 23), runif(377)))
  sparse <- Matrix::Diagonal(x = c(rep(3, 23), runif(4977)))
  for_methods({
    expect_eigenpairs(dmd_fit(a, 25, method), a)
    expect_eigenpairs(dmd_fit(sparse, 25, method), sparse, expected = -sort(-sparse@x)[1:25])
    expect_identical(dmd_fit(a, method = method)$rank, 23L)
    expect_eigenpairs(dmd_fit(diag(100), 10, method), diag(100))
    expect_eigenpairs(quiet_fit(diag(100), method = method), diag(100), expected = rep(1, 100))
  })
})

test_that("a rank above the matrix's own is made up with zeros", {
  set.seed(2)
  a <- low_rank(200, 10:1)
  for_methods({
    expect_eigenpairs(dmd_fit(a, 20, method), a, expected = c(10:1, rep(0, 10)))
    expect_identical(dmd_fit(a, method = method)$rank, 10L)
  })
})

test_that("results do not depend on the scale", {
  set.seed(3)
  a <- low_rank(100, 100:1)
  for (scale in c(1e-20, 1e-200, 1e-305, 1e160, 1e305)) {
    for (x in list(a * scale, Matrix::Matrix(a * scale, sparse = TRUE), as_operator(a * scale))) {
      for_methods(expect_equal(dmd_fit(x, 3, method)$values / scale, 100:98, tolerance = 1e-10))
    }
    expect_equal(dmd_fit(a[, -1] * scale, 3)$d / scale, svd(a[, -1])$d[1:3], tolerance = 1e-10)
  }
  expect_error(dmd_fit(matrix(1e308, 50, 50), 1), class = "dirmag_error_overflow")
})

test_that("`which` and `psd` choose the end of the spectrum", {
  set.seed(4)
  for (m in c(50, 300)) {
    a <- low_rank(m, c(5, 3, 1, -10))
    for_methods({
      expect_equal(dmd_fit(a, 3, method)$values, c(-10, 5, 3))
      expect_equal(dmd_fit(a, 3, method, which = "largest")$values, c(5, 3, 1))
      expect_equal(dmd_fit(a, 2, method, which = "smallest")$values, c(-10, 0))
      expect_equal(dmd_fit(a, method = method, psd = TRUE)$values, c(5, 3, 1))
      expect_identical(dmd_fit(a - 6 * diag(m), 2, method, psd = TRUE)$values, c(0, 0))
    })
  }
})

test_that("of two values that tie in magnitude the positive comes first", {
  for (m in c(5, 500)) {
    edge <- Matrix::sparseMatrix(c(1, 4), c(4, 1), x = 1, dims = c(m, m))
    for_methods({
      expect_equal(dmd_fit(edge, method = method)$values, c(1, -1))
      for (seed in 1:8) {
        expect_equal(dmd_fit(edge, 1, method, control = dmd_control(seed = seed))$values, 1)
      }
    })
  }
})

test_that("a small value on a flat background is not missed", {
  a <- Matrix::Diagonal(x = c(1, 3e-7, rep(0, 1e5)))
  for_methods({
    expect_equal(dmd_fit(a, 2, method)$values[2] / 3e-7, 1)
    expect_identical(dmd_fit(a, method = method)$rank, 2L)
    shifted <- dmd_fit(Matrix::Diagonal(x = 1 + c(3e-7, rep(0, 1e5))), 1, method)
    expect_equal((shifted$values - 1) / 3e-7, 1, tolerance = 1e-3)
  })
})

test_that("`init` can help and cannot mislead", {
  set.seed(5)
  a <- low_rank(300, c(10, 9, 8, 7, runif(296)))
  vectors <- eigen(a)$vectors
  for (init in list(vectors[, 2], vectors[, 2:4], vectors[, c(3, 3)], matrix(0, 300, 2))) {
    for_methods({
      expect_equal(dmd_fit(a, 1, method, init = init)$values, 10)
      expect_equal(dmd_fit(a, 3, method, init = init)$values, c(10, 9, 8))
    })
  }
  cold <- dmd_fit(a, 4)
  expect_lt(dmd_fit(a, 4, init = cold)$iterations, cold$iterations)
  expect_error(dmd_fit(a, 2, init = vectors[-1, ]), "299 rows", class = "dirmag_error_argument")
})

test_that("tiny orders and a rank equal to the order give all the values", {
  set.seed(6)
  for (m in c(1, 2, 3, 60)) {
    a <- wigner(m)
    for_methods({
      expect_eigenpairs(dmd_fit(a, m, method), a)
      expect_eigenpairs(dmd_fit(as_operator(a), m, method), a)
    })
    expect_error(dmd_fit(a, m + 1), "at most", class = "dirmag_error_argument")
  }
})

test_that("too few iterations give the full shape and a warning", {
  set.seed(7)
  a <- wigner(200)
  for (max_iter in c(1, 3, 30)) {
    for_methods({
      expect_warning(fit <- dmd_fit(a, 12, method, control = dmd_control(max_iter = max_iter)),
                     "max_iter", class = "dirmag_warning_not_converged")
      expect_false(fit$converged)
      expect_equal(fit$iterations, max_iter)
      expect_identical(dim(fit$vectors), c(200L, 12L))
      expect_lt(orthonormality_error(fit$vectors), 1e-12)
    })
  }
  expect_warning(fit <- dmd_fit(a, 3, tol = 1e-18), class = "dirmag_warning_not_converged")
  expect_identical(fit$stop_reason, "stalled")
})

test_that("`target` and `width` apply to the default step", {
  set.seed(8)
  a <- low_rank(300, 0.8^(0:60))
  fit <- dmd_fit(a, 8, control = dmd_control(target = 0.03, width = 14))
  expect_identical(fit$stop_reason, "target")
  expect_lte(sum((a - fitted(fit))^2) / 4, 0.03)
  expect_identical(dim(fit$X), c(300L, 14L))
  expect_equal(crossprod(fit$X, a %*% fit$X), fit$Theta)
})

test_that("a polynomial filter finds either end of a lattice's spectrum", {
  side <- 70
  path <- Matrix::bandSparse(side, k = 0:1, diagonals = list(rep(2, side), rep(-1, side)),
                             symmetric = TRUE)
  a <- kronecker(path, Matrix::Diagonal(side)) + kronecker(Matrix::Diagonal(side), path)
  line <- 2 - 2 * cos(pi * seq_len(side) / (side + 1))
  values <- sort(outer(line, line, "+"))
  expect_eigenpairs(dmd_fit(a, 8), a, expected = rev(values)[1:8])
  by_products <- dmd_control(target = 1e-300) # a target rules out shift-and-invert
  expect_eigenpairs(dmd_fit(a, 8, which = "smallest", control = by_products), a,
                    expected = values[1:8])
  shifted <- a - 4.001 * Matrix::Diagonal(side^2)
  expect_eigenpairs(dmd_fit(shifted, 8), shifted,
                    expected = (values - 4.001)[order(-abs(values - 4.001))][1:8])
})

test_that("working memory grows with the order, and for \"re\" not with the rank", {
  vectors_used <- function(m, rank, method) {
    problem <- as_problem(Matrix::Diagonal(x = 0.7^pmin(seq_len(m), 200)), NULL, NULL)
    .Call(C_fit_spectrum, problem, list(rank = rank, method = method))$peak_bytes / (8 * m)
  }
  expect_lt(vectors_used(2e4, 10, "op"), 100)
  expect_lt(vectors_used(2e4, 30, "re") - 30, 60)
  expect_equal(vectors_used(2e4, 30, "re") - 30, vectors_used(2e4, 10, "re") - 10, tolerance = 0.05)
})

test_that("a larger value of the other sign is found behind one that repeats many times", {
  for (m in c(300, 5000)) {
    for (levels in list(1, c(1, 0), c(1, 0, 0.5, -0.5), c(-1, 0))) {
      outlier <- -1.05 * levels[1]
      diagonal <- c(rep_len(levels, m - 1), outlier)
      operator <- dmd_operator(function(x) diagonal * x, m)
      for_methods({
        expect_equal(dmd_fit(operator, 1, method)$values, outlier)
        expect_equal(dmd_fit(operator, 1, method, init = diag(1, m, 1))$values, outlier)
        expect_equal(dmd_fit(operator, 3, method)$values, c(outlier, levels[c(1, 1)]))
      })
    }
  }
})

test_that("a looser tol takes no more steps, even where close values look like copies", {
  set.seed(21)
  line <- Matrix::bandSparse(40, k = 0:1, diagonals = list(rep(2, 40), -runif(39, 0.9, 1.1)),
                             symmetric = TRUE)
  lattice <- kronecker(line, Matrix::Diagonal(40)) + 1.1 * kronecker(Matrix::Diagonal(40), line)
  noise <- matrix(rnorm(1200 * 400), 1200)
  for (a in list(lattice, crossprod(noise), noise)) {
    steps <- vapply(10^-c(2, 4, 6, 8), function(tol) dmd_fit(a, 12, tol = tol)$iterations, 0)
    expect_lte(max(steps[1:3]), steps[4])
  }
})
