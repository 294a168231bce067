band <- toeplitz(c(2, 1, rep(0, 18)))
named <- function(a, rows = paste0("v", seq_len(nrow(a))), columns = rows) {
  `dimnames<-`(a, list(rows, columns))
}

test_that("every storage gives what the same numbers in a double matrix give", {
  as <- methods::as
  sparse <- Matrix::Matrix(band, sparse = TRUE)
  general <- as(sparse, "generalMatrix")
  forms <- list(
    `storage.mode<-`(band, "integer"), as.table(band), as.data.frame(band), general,
    as(general, "TsparseMatrix"), as(general, "RsparseMatrix"), as(general, "denseMatrix"),
    as(Matrix::forceSymmetric(band), "dpoMatrix")
  )
  for (side in c("U", "L")) {
    triangle <- Matrix::forceSymmetric(general, side)
    unused <- if (side == "U") lower.tri(band) else upper.tri(band)
    dense <- methods::new("dsyMatrix", x = c(replace(band, unused, 9)), Dim = dim(band),
                          uplo = side)
    forms <- c(forms, triangle, as(triangle, "TsparseMatrix"), as(triangle, "RsparseMatrix"), dense,
               Matrix::pack(dense))
  }
  for (x in forms) {
    for_methods(expect_equal(dmd_fit(x, 2, method)$values, c(3.97766, 3.91115), tolerance = 1e-5))
    expect_equal(dmd_fit(x, 2, symmetric = FALSE)$d, c(3.97766, 3.91115), tolerance = 1e-5)
  }

  others <- list(
    band > 0, sparse > 0, general > 0, as(sparse, "nMatrix"), as(general, "nMatrix"),
    Matrix::Matrix(band > 0, sparse = FALSE), Matrix::Diagonal(5), Matrix::Diagonal(x = 5:1),
    as(c(2L, 1L, 3L), "pMatrix"), Matrix::diagN2U(as(Matrix::Diagonal(4), "CsparseMatrix")),
    eurodist
  )
  for (x in others) expect_eigenpairs(dmd_fit(x, 2), as.matrix(x) * 1)
})

test_that("a stored matrix is neither copied nor changed", {
  set.seed(1)
  a <- named(low_rank(1000, 3:1))
  forms <- list(a, a[, -1], Matrix::pack(Matrix::forceSymmetric(a)), as.dist(a), Matrix::Matrix(a))
  for (x in forms) {
    before <- serialize(x, NULL)
    dmd_fit(x, 3)
    used <- gc(reset = TRUE)["Vcells", "used"]
    fit <- dmd_fit(x, 3)
    expect_lt(gc()["Vcells", "max used"] - used, length(a) / 10)
    expect_lt(length(serialize(fit, NULL)), length(a) / 2)
    expect_true(identical(serialize(x, NULL), before))
  }
})

test_that("a huge sparse matrix stays sparse", {
  a <- Matrix::sparseMatrix(c(1, 70000), c(1, 70000), x = c(3, -7))
  for_methods(expect_equal(dmd_fit(a, method = method)$values, c(-7, 3)))
})

test_that("values that are not real and finite are refused by cell or column", {
  for (form in list(identity, function(x) Matrix::Matrix(x, sparse = TRUE), function(x) x[, -20])) {
    expect_error(dmd_fit(form(replace(band, cbind(3, 7), -Inf))), "x[3, 7]` is -Inf", fixed = TRUE,
                 class = "dirmag_error_nonfinite")
  }
  expect_error(dmd_fit(replace(eurodist, 1, Inf)), "Barcelona", class = "dirmag_error_nonfinite")
  expect_error(dmd_fit(iris), "Species", class = "dirmag_error_type")
  expect_error(dmd_fit(replace(band, 22, "two")), "x[2, 2]", fixed = TRUE,
               class = "dirmag_error_type")
  expect_error(dmd_fit(replace(band, 23, 1i)), "x[3, 2]", fixed = TRUE, class = "dirmag_error_type")
  for (x in list(1:5, list(1, 2), NULL, array(0, c(2, 2, 2)), sum, matrix(list(1), 2, 2))) {
    expect_error(dmd_fit(x), class = "dirmag_error_type")
  }
  expect_error(dmd_fit(matrix(0, 0, 0)), "empty", class = "dirmag_error_input")
})

test_that("asymmetry is refused with the worst pair and both choices", {
  a <- band
  a[2, 9] <- 0.5
  a[4, 5] <- 1.1
  for (form in list(identity, function(x) Matrix::Matrix(x, sparse = TRUE))) {
    error <- expect_error(dmd_fit(form(a)), "symmetric = TRUE.*symmetric = FALSE",
                          class = "dirmag_error_asymmetric")
    expect_setequal(error$cell, c(2, 9))
    expect_error(dmd_fit(form(band * upper.tri(band, TRUE))), "all zeros",
                 class = "dirmag_error_asymmetric")
    expect_error(dmd_fit(form(replace(band, 2, 1 + 1e-8))), class = "dirmag_error_asymmetric")
    expect_eigenpairs(dmd_fit(form(replace(band, 2, 1 + 1e-12)), 3), band)
    expect_eigenpairs(dmd_fit(form(a), 3, symmetric = TRUE), (a + t(a)) / 2)
    expect_triplets(dmd_fit(form(a), 3, symmetric = FALSE), a)
  }
})

test_that("a triangle of NA is mirrored from the other", {
  for (blank in list(upper.tri(band), lower.tri(band))) {
    fit <- dmd_fit(replace(band, blank, NA), 20)
    expect_identical(fit$task, "factorization")
    expect_eigenpairs(fit, band)
    expect_equal(sum(summary(fit)$components$share), 1)
  }
})

test_that("columns are matched to rows by name", {
  set.seed(2)
  a <- named(wigner(20))
  shuffled <- a[, sample(20)]
  for (x in list(shuffled, as.data.frame(shuffled), Matrix::Matrix(shuffled, sparse = TRUE))) {
    fit <- dmd_fit(x, 20)
    expect_equal(fitted(fit), a)
  }
  expect_lt(max(abs(residuals(fit, shuffled))), 1e-12)
  colnames(shuffled)[colnames(shuffled) == "v3"] <- "other"
  expect_error(dmd_fit(shuffled), "rows: \"v3\".*columns: \"other\"", class = "dirmag_error_names")
})

test_that("names that read.csv() has altered are fitted as they stand", {
  for (a in list(cor(state.x77), named(band, 12:31), named(band, rep(c("a b", "c"), 10)))) {
    altered <- `colnames<-`(a, make.names(colnames(a), unique = TRUE))
    fit <- dmd_fit(altered, 2)
    expect_identical(rownames(fit$vectors), rownames(a))
    expect_eigenpairs(fit, a)
  }
})

test_that("a damaged sparse matrix is refused", {
  a <- methods::as(Matrix::Matrix(band, sparse = TRUE), "generalMatrix")
  a@i[3] <- 1000L
  expect_error(dmd_fit(a), class = "dirmag_error_input")
})

test_that("bad arguments are named", {
  expect_error(dmd_fit(band, rnak = 2), "`rnak`.*`rank`", class = "dirmag_error_argument")
  expect_error(dmd_fit(band, step = 2), "dmd_control", class = "dirmag_error_argument")
  expect_error(dmd_fit(band, 2, "op", 3), "unnamed", class = "dirmag_error_argument")
  bad <- list(rank = 1.5, rank = -1, rank = NA, method = "fast", which = "LA", psd = NA, tol = 0,
              max_rank = 0, penalty = -1, penalty = 1, symmetric = "yes", init = "a",
              control = list())
  for (k in seq_along(bad)) {
    expect_error(do.call(dmd_fit, c(list(band), bad[k])), names(bad)[k],
                 class = "dirmag_error_argument")
  }
  bad <- list(step = 0, width = 0, mu = NA, max_iter = Inf, target = -1, refit = 1, threads = 0,
              seed = "a")
  for (k in seq_along(bad)) {
    expect_error(do.call(dmd_control, bad[k]), names(bad)[k], class = "dirmag_error_argument")
  }
  expect_error(dmd_fit(band, control = dmd_control(truth = diag(3))), "truth",
               class = "dirmag_error_argument")
})

test_that("an S4 class that contains a matrix is taken as that matrix", {
  a <- cor(mtcars)
  where <- new.env()
  dense <- methods::setClass("Kernel", contains = "matrix", slots = c(note = "character"),
                             where = where)
  sparse <- methods::setClass("Graph", contains = "dsCMatrix", where = where)
  withr::defer(for (class in c("Kernel", "Graph")) methods::removeClass(class, where))
  expected <- dmd_fit(a, 3)
  for (x in list(dense(a, note = "x"), sparse(Matrix::Matrix(a, sparse = TRUE)))) {
    expect_equal(dmd_fit(x, 3)[c("values", "vectors")], expected[c("values", "vectors")])
    expect_equal(dmd_fit(dmd_covariance(x), 2)$values, dmd_fit(dmd_covariance(a), 2)$values)
  }
  expect_equal(dmd_fit(dense(matrix(1:6, 2)), 1)$d, svd(matrix(1:6, 2))$d[1])
})

test_that("a symmetric Matrix has the names that dimnames() gives it", {
  a <- matrix(c(1, 2, 0, 2, 0, 3, 0, 3, 4), 3)
  for (sparse in c(TRUE, FALSE)) {
    x <- Matrix::Matrix(a, sparse = sparse)
    x@Dimnames <- list(c("a", "b", "c"), c("c", "b", "a"))
    fit <- dmd_fit(x, 3, symmetric = TRUE, which = "largest")
    expect_equal(fit$values, eigen(a)$values)
    expect_identical(rownames(fit$vectors), rownames(x))
  }
})

test_that("a large matrix, whose check doubles as the first step, is checked and fitted as well", {
  set.seed(31)
  a <- tcrossprod(matrix(rnorm(803 * 6), 803)) + diag(runif(803))
  for (form in list(a, Matrix::forceSymmetric(a), Matrix::pack(Matrix::forceSymmetric(a)))) {
    expect_eigenpairs(dmd_fit(form, 6), a)
  }
  for (cell in list(cbind(802, 3), cbind(3, 802), cbind(803, 802), cbind(5, 6))) {
    expect_error(dmd_fit(replace(a, cell, a[cell] + 1e-7), 6), class = "dirmag_error_asymmetric")
    expect_error(dmd_fit(replace(a, cell, Inf), 6), class = "dirmag_error_nonfinite")
  }
})
