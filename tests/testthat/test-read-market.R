dense_from <- function(...) as.matrix(read_from(market(...)))

test_that("files that Matrix writes come back as they were", {
  set.seed(1)
  general <- Matrix::rsparsematrix(30, 20, 0.1)
  symmetric <- Matrix::rsparsematrix(30, 30, 0.1, symmetric = TRUE)
  pattern <- Matrix::rsparsematrix(30, 30, 0.1, rand.x = NULL)
  for (x in list(general, symmetric, pattern)) {
    result <- read_from(written_by(function(path) Matrix::writeMM(x, path)))
    expect_s4_class(result, if (identical(x, symmetric)) "dsCMatrix" else "dgCMatrix")
    expect_equal(as.matrix(result), as.matrix(x) + 0)
  }
})

test_that("arrays are read by columns, with each symmetry", {
  expect_identical(read_from(market("array real general", "2 3", 1:6)), matrix(1:6 + 0, 2))
  expect_identical(dense_from("array integer symmetric", "2 2", 1:3), matrix(c(1, 2, 2, 3), 2))
  expect_identical(
    dense_from("array real skew-symmetric", "3 3", 1:3), matrix(c(0, 1, 2, -1, 0, 3, -2, -3, 0), 3)
  )
  expect_identical(dense_from("array real general", "1 2", "nan", "1"), matrix(c(NA, 1), 1))
})

test_that("case, spacing, comments and typeset signs are free", {
  loose <- c(
    "", "%MatrixMarket  MATRIX\tCoordinate Real   Symmetric ", "% 0x 1e", "", "  2\t2 2 % sizes",
    "1 1 1.5D2", "% between", "", " 2\u00a01  \u22122. "
  )
  for (end in c("\n", "\r\n", "\r")) {
    expect_equal(as.matrix(read_from(as_bytes(loose, end))), matrix(c(150, -2, -2, 0), 2))
    expect_equal(sum(read_from(as_bytes(c(loose[-9], "2 1 -2"), end))), 146)
  }
  expect_equal(dense_from("coordinate real general", rep("%", 300), "1 2 0"), matrix(0, 1, 2))
})

test_that("a symmetric file may store either triangle, or both if they agree", {
  expected <- matrix(c(1, 5, 5, 0), 2)
  form <- "coordinate real symmetric"
  expect_equal(dense_from(form, "2 2 2", "1 1 1", "1 2 5"), expected)
  expect_equal(dense_from(form, "2 2 3", "1 1 1", "1 2 5", "2 1 5"), expected)
  expect_refusal(dense_from(form, "2 2 2", "1 2 5", "2 1 6"), "format", "mirror", 3)
  for (entry in c("2 1 5", "1 2 -5")) {
    expect_equal(
      dense_from("coordinate real skew-symmetric", "2 2 1", entry), matrix(c(0, 5, -5, 0), 2)
    )
  }
})

test_that("repeated coordinates are added with a warning, but a pattern stays ones", {
  expect_warning(
    x <- dense_from("coordinate real general", "1 1 2", "1 1 2", "1 1 3"), "Line 4",
    class = "dirmag_warning_repeated"
  )
  expect_equal(x, matrix(5))
  expect_equal(dense_from("coordinate pattern general", "1 1 2", "1 1", "1 1"), matrix(1))
})

test_that("a large order with few entries stays small", {
  x <- read_from(market("coordinate real symmetric", "70000 70000 2", "1 70000 2", "5 5 3"))
  expect_equal(x[70000, 1], 2)
  expect_length(x@x, 2)
})

test_that("impossible sizes are refused", {
  claims <- list(
    market("coordinate real general", "10 10 1000000000000", "1 1 1"),
    market("coordinate real general", "1000000000000 5 1", "1 1 1"),
    market("array real general", "1000000 1000000", "1")
  )
  for (lines in claims) expect_refusal(read_from(lines), "size", "line 2 announces")
})

test_that("a broken file is refused with its line", {
  form <- "coordinate real general"
  broken <- function(...) read_from(market(form, "% comment", "2 2 2", "1 1 1", "", ...))
  expect_refusal(broken(), "format", "cut short", 3)
  expect_refusal(broken("2 2 1", "1 2 1"), "format", "but 3 follow", 3)
  expect_refusal(broken("2 2"), "format", "has 2 ", 6)
  expect_refusal(broken("2 2 1 0"), "format", "has 4 ", 6)
  for (x in c("1,5", "1.5e", "0x1", "one")) expect_refusal(broken(paste("2 2", x)), "format", x, 6)
  for (x in c("3 1 1", "0 1 1", "1.5 1 1")) expect_refusal(broken(x), "format", "outside", 6)
  for (x in c("2 2 Inf", "2 2 NaN")) expect_refusal(broken(x), "format", "infinite", 6)
  expect_refusal(read_from(market("coordinate complex general", "1 1 0")), "format", "complex", 1)
  expect_refusal(read_from(market("coordinate real", "1 1 0")), "format", "nothing where", 1)
  expect_refusal(read_from(market("array pattern general", "1 1")), "format", "pattern", 1)
  expect_refusal(read_from(market(form)), "format", "no sizes", 1)
  expect_refusal(read_from(market(form, "2 -2 0")), "format", "should count", 2)
  expect_refusal(dense_from("coordinate real symmetric", "2 3 0"), "format", "square", 2)
  skew <- "coordinate real skew-symmetric"
  expect_refusal(dense_from(skew, "1 1 1", "1 1 1"), "format", "diagonal", 3)
})

test_that("a file without its banner needs `symmetric`", {
  lines <- c("3 3 3", "1 1 4", "2 1 0.5", "3 3 1")
  expect_refusal(read_from(lines), "ambiguous", "banner", 1)
  expect_equal(read_from(lines, symmetric = TRUE)[1, 2], 0.5)
  expect_equal(read_from(lines, symmetric = FALSE)[1, 2], 0)
  expect_equal(dim(read_from(lines, format = "table")), c(4, 3))
  expect_refusal(read_from(lines[-4], symmetric = TRUE, extension = ".MTX"), "format", "cut short")
})
