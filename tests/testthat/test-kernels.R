withr::local_options(dirmag.thread_work = 1)

product <- function(problem, x, transposed = FALSE, ...) {
  .Call(C_multiply, problem, list(x = x, transposed = transposed, ...))
}

# Every kernel set on 1 thread and 3, against R's own product and against the portable set.
expect_products <- function(problem, a, widths = c(1, 2, 3, 4, 7, 9, 19)) {
  for (width in widths) {
    for (transposed in unique(c(FALSE, !problem$symmetric))) {
      x <- matrix(rnorm(dim(a)[2 - transposed] * width), ncol = width)
      expected <- unname(as.matrix(if (transposed) Matrix::crossprod(a, x) else a %*% x))
      portable <- product(problem, x, transposed, kernels = "portable", threads = 1)
      errors <- outer(kernel_sets(), c(1, 3), Vectorize(function(set, threads) {
        y <- product(problem, x, transposed, kernels = set, threads = threads)
        max(abs(y - expected), abs(y - portable))
      }))
      expect_lte(max(errors), 1e-13 * max(abs(expected)))
    }
  }
}

stored <- function(kind, a, symmetric, ...) {
  new_problem(kind, "factorization", dim(a), symmetric, ...)
}

sparse <- function(a, symmetric, triangle) {
  stored("sparse", a, symmetric, i = a@i, p = a@p, x = a@x, triangle = triangle)
}

test_that("each storage of a symmetric matrix reads its own triangle alone", {
  set.seed(1)
  for (m in c(1, 3, 4, 13, 70, 523)) {
    a <- wigner(m)
    data <- list(
      lower = replace(a, upper.tri(a), NaN), upper = replace(a, lower.tri(a), NaN),
      packed_lower = a[lower.tri(a, TRUE)], packed_upper = a[upper.tri(a, TRUE)]
    )
    for (storage in names(data)) {
      expect_products(stored("dense", a, TRUE, x = data[[storage]], storage = storage), a)
    }
    diag(a) <- 0
    expect_products(stored("dense", a, TRUE, x = a[lower.tri(a)], storage = "dist"), a)
  }
})

test_that("general dense products are right at sizes that do not divide the tiles", {
  set.seed(2)
  for (size in list(c(1, 1), c(5, 3), c(37, 101), c(4133, 27), c(301, 403))) {
    a <- matrix(rnorm(prod(size)), size[1])
    expect_products(stored("dense", a, FALSE, x = a, storage = "full"), a)
  }
})

test_that("sparse products are right for rectangular matrices and either triangle", {
  set.seed(3)
  for (m in c(7, 1501)) {
    a <- Matrix::rsparsematrix(m, m + 6, nnz = min(40, m %/% 2) * m)
    expect_products(sparse(a, FALSE, FALSE), a)
    whole <- a[, 1:m] + Matrix::t(a[, 1:m])
    expect_products(sparse(whole, TRUE, FALSE), whole)
    expect_products(sparse(Matrix::forceSymmetric(whole, "U"), TRUE, TRUE), whole)
    expect_products(sparse(Matrix::forceSymmetric(whole, "L"), TRUE, TRUE), whole)
  }
})

test_that("long sparse columns are right in bands, among short and empty ones", {
  set.seed(6)
  tall <- Matrix::rsparsematrix(25001, 261, nnz = 9e4)
  tall[, c(1, 128, 261)] <- 0
  tall[-(1:3), 129] <- 0
  expect_products(sparse(tall, FALSE, FALSE), tall, c(1, 3, 8))

  m <- 12001
  offsets <- c(0, sort(sample(400, 210)))
  whole <- Matrix::bandSparse(m, m, offsets, matrix(rnorm(211 * m), m), symmetric = TRUE)
  for (triangle in list(whole, Matrix::t(whole))) {
    expect_products(sparse(triangle, TRUE, TRUE), whole, 5)
  }
})

test_that("the small eigensolver agrees with eigen() on hard spectra", {
  set.seed(4)
  wilkinson <- toeplitz(c(0, 1, rep(0, 19))) + diag(abs(-10:10))
  matrices <- list(
    matrix(3), matrix(0, 4, 4), diag(5), matrix(1, 9, 9), wilkinson, wigner(67),
    low_rank(40, 10^-(0:19)), low_rank(33, rep(c(1, -1), 8)), wigner(11) * 1e-300,
    wigner(11) * 1e300
  )
  for (a in matrices) {
    for (set in kernel_sets()) {
      e <- .Call(C_decompose, a, list(decomposition = "eigen", kernels = set))
      expect_lte(max(abs(e$values - eigen(a)$values)), 1e-14 * norm(a, "2"))
      expect_lte(max(abs(a %*% e$vectors - t(e$values * t(e$vectors)))), 1e-14 * norm(a, "2"))
      expect_lt(orthonormality_error(e$vectors), 2e-14)
      last <- .Call(C_decompose, a, list(decomposition = "eigen", kernels = set, rows = 1))
      expect_equal(drop(last$vectors), e$vectors[nrow(a), ])
    }
  }
})

test_that("the small SVD agrees with svd() on graded, singular and repeated spectra", {
  set.seed(7)
  with_zeros <- replicate(60, simplify = FALSE, {
    n <- sample(12, 1)
    matrix(sample(-1:1, n^2, TRUE, c(1, 8, 1)) * 10^-sample(c(0, 0, 8, 17, 40), n^2, TRUE), n)
  })
  matrices <- c(with_zeros, list(
    matrix(-3), matrix(0, 4, 4), -diag(5), matrix(1, 9, 9), rbind(0, cbind(diag(8), 0)),
    0.8^(0:29) * (diag(30) - 0.6 * upper.tri(diag(30))), low_rank_oblong(40, 40, 10^-(0:19)),
    low_rank_oblong(67, 67, rep(2:1, 30)), wigner(11) * 1e-300, wigner(11) * 1e300
  ))
  for (set in kernel_sets()) {
    errors <- vapply(matrices, function(a) {
      s <- .Call(C_decompose, a, list(decomposition = "svd", kernels = set))
      max(c(abs(s$d - svd(a)$d), abs(s$u %*% (s$d * t(s$v)) - a)) / max(norm(a, "2"), 1e-300),
          orthonormality_error(s$u), orthonormality_error(s$v))
    }, 0)
    expect_lt(max(errors), 2e-14)
  }
})

test_that("QR gives an orthonormal basis whatever the conditioning", {
  set.seed(5)
  kahan <- 0.8^(0:29) * (diag(30) - 0.6 * upper.tri(diag(30)))
  matrices <- list(
    matrix(0, 9, 4), matrix(1, 50, 50), orthonormal(90, 30) %*% kahan,
    low_rank_oblong(3001, 70, 10^-seq(0, 18, length.out = 70)), low_rank_oblong(40, 9, 3:1),
    low_rank_oblong(40, 9, 9:1) * 1e-200, low_rank_oblong(40, 9, 9:1) * 1e200
  )
  for (a in matrices) {
    for (set in kernel_sets()) {
      f <- .Call(C_decompose, a, list(decomposition = "qr", kernels = set))
      expect_lt(orthonormality_error(f$q), 1e-14)
      expect_lte(max(abs(f$q %*% f$r - a)), 1e-14 * norm(a, "2"))
      expect_true(all(f$r[lower.tri(f$r)] == 0))
    }
  }
})
