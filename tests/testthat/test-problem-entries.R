test_that("small matrices with a gap are filled exactly", {
  for (m in 3:6) {
    a <- tcrossprod(seq_len(m))
    a[1, 2] <- a[2, 1] <- NA
    fit <- expect_silent(dmd_fit(a))
    expect_equal(fit$values, sum(seq_len(m)^2))
    expect_equal(predict(fit, 1, 2), 2)
    expect_identical(dim(fit$vectors), c(m, 1L))
  }
  expect_equal(predict(dmd_fit(replace(outer(1:3, c(2, 1, 5, 3)), 5, NA)), 2, 2), 2)
  expect_equal(dmd_fit(dmd_entries(1, 1, -3))$values, -3)
})

test_that("observed zeros are observations", {
  a <- tcrossprod(c(0, 1, 2, 0, 3, 4))
  gaps <- replace(a, cbind(2:3, 3:2), NA)
  fit <- expect_silent(dmd_fit(gaps))
  expect_equal(fitted(fit), a)
  expect_length(residuals(fit), 20)

  nothing <- dmd_fit(0 * gaps)
  expect_identical(nothing$rank, 0L)
  expect_equal(fitted(nothing), 0 * a)
  expect_equal(dmd_fit(0 * gaps, rank = 2)$values, c(0, 0))
})

test_that("repeated entries count as their weighted mean, and zero weights not at all", {
  problem <- dmd_entries(
    c(1, 2, 1, 1, 2, 2), c(2, 1, 2, 1, 2, 2), c(1, 4, 7, 5, 6, 100),
    weights = c(1, 2, 3, 1, 1, 0)
  )
  fit <- dmd_fit(problem, rank = 2, penalty = 0)
  expect_equal(fitted(fit), matrix(c(5, 5, 5, 6), 2))
  expect_equal(residuals(fit), c(-4, -1, 2, 0, 0, 94))
})

test_that("labels name the rows and columns, and predictions go by them", {
  size <- c(d = 4, b = 2, a = 1, c = 3, e = 5)
  pairs <- t(utils::combn(names(size), 2))[-1, ]
  value <- size[pairs[, 1]] * size[pairs[, 2]]
  fit <- dmd_fit(dmd_entries(pairs[, 1], pairs[, 2], value))
  expect_identical(rownames(fit$vectors), letters[1:5])
  expect_equal(unname(predict(fit, "d", "b")), 8)

  ordered <- dmd_entries(factor(pairs[, 1], names(size)), pairs[, 2], value)
  expect_identical(ordered$dimnames, list(names(size), names(size)))
  table <- dmd_entries(c("x", "y"), c(3, 1), 1:2, symmetric = FALSE)
  expect_identical(table$dim, 2:3)
  expect_identical(table$dimnames, list(c("x", "y"), NULL))
})

test_that("a row never observed is named, and is not predicted", {
  set.seed(1)
  a <- low_rank(20, 2:1)
  dimnames(a) <- list(letters[1:20], letters[1:20])
  gaps <- a
  gaps[7, ] <- gaps[, 7] <- NA
  expect_warning(fit <- dmd_fit(gaps), "row \"g\"", class = "dirmag_warning_unobserved")
  expect_identical(is.na(fitted(fit)), is.na(gaps))
  expect_equal(fitted(fit)[-7, -7], a[-7, -7])

  table <- sample_entries(5 + matrix(rnorm(200), 20), 150, symmetric = FALSE)
  wider <- with(table, dmd_entries(i, j, value, c(20, 12), symmetric = FALSE, center = TRUE))
  expect_warning(fit <- dmd_fit(wider), "columns 11, 12", class = "dirmag_warning_unobserved")
  expect_equal(predict(fit, 1:20, 12), fit$effects$mean + fit$effects$rows)
})

test_that("observations that cannot determine the answer give a warning", {
  set.seed(2)
  a <- low_rank(20, 1)
  first <- seq_len(20) <= 12
  apart <- expect_warning(
    dmd_fit(replace(a, outer(first, first, "!="), NA)), "2 unconnected groups",
    class = "dirmag_warning_disconnected"
  )
  expect_identical(apart$groups$rows, 2L - first)
  expect_warning(
    dmd_fit(replace(a, outer(first, first, "=="), NA)), "symmetric = FALSE",
    class = "dirmag_warning_disconnected"
  )

  scarce <- sample_entries(low_rank(40, 5:1), 150, least = 2)
  expect_warning(dmd_fit(scarce, rank = 5), "150 for 190", class = "dirmag_warning_underdetermined")

  b <- low_rank(30, 3:1)
  b[9, -(1:2)] <- b[-(1:2), 9] <- NA
  expect_warning(dmd_fit(b), "in row 9", class = "dirmag_warning_underdetermined")
})

test_that("bad entries are refused, with the place at fault", {
  refused <- function(call, pattern) expect_error(call, pattern, class = "dirmag_error")
  refused(dmd_entries(1:3, 1:2, 1:3), "`j` has 2 elements")
  refused(dmd_entries(c(1, 0), 1:2, 1:2), "`i\\[2\\]` is 0")
  refused(dmd_entries(1:2, c(1.5, 2), 1:2), "`j\\[1\\]` is 1.5")
  refused(dmd_entries(c("a", NA), c("a", "b"), 1:2), "`i\\[2\\]` is NA")
  refused(dmd_entries(1:2, c(1, 9), 1:2, dim = 5), "`j\\[2\\]` is 9")
  refused(dmd_entries(1:2, 1:2, c(1, NA)), "`value\\[2\\]` is NA")
  refused(dmd_entries(1:2, 1:2, c("1", "2")), "`value` must be")
  refused(dmd_entries(integer(), integer(), numeric()), "at least one")
  refused(dmd_entries(1:2, 1:2, 1:2, weights = c(1, -1)), "`weights\\[2\\]` is -1")
  refused(dmd_entries(1:2, 1:2, 1:2, weights = c(0, 0)), "nothing to fit")
  refused(dmd_entries(1:2, 1:2, 1:2, dim = 2:3), "symmetric = FALSE")
  refused(dmd_entries(1:2, c("a", "b"), 1:2), "symmetric = FALSE")
  refused(dmd_entries("a", "b", 1, dim = 3), "2 labels")
  refused(dmd_entries(2e9, 1, 1), "too many rows")
  refused(dmd_fit(matrix(NA_real_, 3, 3)), "NA")
})

test_that("a damaged problem is refused before C sees it", {
  problem <- dmd_entries(1:3, c(2, 3, 1), 1:3)
  damages <- list(
    list(i = c(1L, 2L, 99L)), list(j = 1L), list(i = c(1, 2, 3)), list(value = NULL),
    list(dim = c(2L, 2L)), list(dim = "3"), list(weights = 1), list(symmetric = NA),
    list(kind = "packed"), list(center = NULL), list(task = "sensing")
  )
  for (damage in damages) {
    expect_error(dmd_fit(utils::modifyList(problem, damage)), class = "dirmag_error")
  }
})

test_that("merged entries are sorted, distinct and averaged by weight", {
  set.seed(1)
  for (symmetric in c(TRUE, FALSE)) {
    cells <- data.frame(i = sample(9, 200, TRUE), j = sample(9, 200, TRUE), value = rnorm(200),
                        weight = sample(0:3, 200, TRUE))
    problem <- with(cells, dmd_entries(i, j, value, 9, weight, symmetric))
    merged <- .Call(C_merge_entries, problem)$pattern
    cells <- cells[cells$weight > 0, ]
    key <- with(cells, if (symmetric) 100 * pmin(i, j) + pmax(i, j) else 100 * i + j + 9)
    weights <- c(rowsum(cells$weight, key))
    expect_equal(100 * merged$rows + merged$columns, sort(unique(key)))
    expect_equal(merged$weights, weights)
    expect_equal(merged$values, c(rowsum(cells$weight * cells$value, key)) / weights)
  }
})

test_that("a model's entries are those of its matrix, in any order and at any width", {
  set.seed(2)
  i <- c(rep(3L, 600), sample(7, 50, TRUE))
  j <- sample(11, 650, TRUE)
  for (width in c(0, 1, 5, 19)) {
    model <- list(left = matrix(rnorm(7 * width), 7), right = matrix(rnorm(11 * width), 11))
    expect_equal(model_entries(model, i, j), tcrossprod(model$left, model$right)[cbind(i, j)])
  }
  expect_error(model_entries(model, 8L, 1L), class = "dirmag_error_index")
})
