# Each case is a problem with its measurements written out: row k of `map` takes a model of the
# symmetric order, as a vector, to measurement k, and f = sum(weights * errors^2) / 4.
embed <- function(m, symmetric) {
  if (symmetric) return(as.vector(m + t(m)) / 2)
  whole <- matrix(0, sum(dim(m)), sum(dim(m)))
  whole[seq_len(nrow(m)), -seq_len(nrow(m))] <- m
  as.vector(whole + t(whole)) / 2
}

entries_case <- function(dim, symmetric) {
  seen <- sample_cells(dim, 150, 1, symmetric)
  weights <- runif(150)
  y <- rnorm(150)
  list(
    problem = dmd_entries(seen[, 1], seen[, 2], y, dim, weights, symmetric), y = y,
    map = t(apply(seen, 1, function(at) embed(replace(array(0, dim), rbind(at), 1), symmetric))),
    weights = weights * ifelse(symmetric & seen[, 1] == seen[, 2], 1, 2)
  )
}

sensing_case <- function(dim, kind) {
  count <- 43
  vectors <- matrix(rnorm(count * dim[1]), count)
  matrices <- gaussian_matrices(dim, count)
  if (kind == "rank_one") matrices[] <- apply(vectors, 1, tcrossprod)
  flat <- matrix(matrices, ncol = count)
  y <- rnorm(count)
  problem <- switch(kind,
    packed = dmd_sensing(y, matrices),
    rank_one = dmd_sensing(y, vectors = vectors),
    maps = dmd_sensing(
      y,
      forward = function(a) crossprod(flat, c(a)),
      adjoint = function(z) array(flat %*% z, dim), dim = dim
    )
  )
  list(
    problem = problem, y = y, map = t(apply(matrices, 3, embed, problem$symmetric)),
    weights = if (problem$symmetric) 1 else 2
  )
}

all_cases <- function() {
  set.seed(1)
  list(
    entries_case(c(21, 21), TRUE), entries_case(c(13, 18), FALSE),
    sensing_case(c(11, 11), "packed"), sensing_case(c(5, 7), "packed"),
    sensing_case(c(11, 11), "rank_one"),
    sensing_case(c(9, 9), "maps"), sensing_case(c(7, 5), "maps")
  )
}

probe <- function(problem, x, d = x, theta = diag(ncol(x)), ...) {
  prepared <- prepare_problem(as_problem(problem, NULL, NULL))
  .Call(C_probe_measurements, prepared, list(x = x, d = d, theta = theta, ...))
}

thin <- function(problem, width) matrix(rnorm(stacked_order(problem) * width), ncol = width)

test_that("every operator matches its definition, on every kernel set", {
  for (case in all_cases()) {
    back <- function(e) matrix(crossprod(case$map, case$weights * e), sqrt(ncol(case$map)))
    for (width in c(1, 3, 8, 13, 21, 37)) {
      x <- thin(case$problem, width)
      d <- thin(case$problem, width)
      theta <- crossprod(matrix(rnorm(width^2), width)) - diag(width)
      errors <- case$map %*% c(x %*% theta %*% t(x)) - case$y
      expected <- list(
        objective = sum(case$weights * errors^2) / 4, residual = back(errors) %*% d,
        normal = back(case$map %*% c(tcrossprod(d, x) + tcrossprod(x, d))) %*% x
      )
      for (kernels in kernel_sets()) {
        got <- probe(case$problem, x, d, theta, kernels = kernels)
        expect_equal(got[names(expected)], expected, tolerance = 1e-12)
      }
    }
  }
})

test_that("the adjoint identity holds: the normal product is symmetric and semidefinite", {
  for (case in all_cases()) {
    x <- thin(case$problem, 3)
    d <- thin(case$problem, 3)
    e <- thin(case$problem, 3)
    measured <- function(d) case$map %*% c(tcrossprod(d, x) + tcrossprod(x, d))
    inner <- sum(e * probe(case$problem, x, d)$normal)
    expect_equal(inner, sum(d * probe(case$problem, x, e)$normal), tolerance = 1e-12)
    expect_equal(2 * inner, sum(case$weights * measured(d) * measured(e)), tolerance = 1e-12)
  }
})

test_that("the gradients in X and Theta agree with finite differences", {
  for (case in all_cases()) {
    x <- thin(case$problem, 2)
    d <- thin(case$problem, 2)
    theta <- matrix(c(2, 1, 1, -1), 2)
    change <- matrix(c(1, -2, -2, 3), 2)
    slope <- function(f) (f(1e-5) - f(-1e-5)) / 2e-5
    rx <- probe(case$problem, x, x, theta)$residual
    expect_equal(
      slope(function(h) probe(case$problem, x + h * d, theta = theta)$objective),
      sum(rx %*% theta * d),
      tolerance = 1e-6
    )
    expect_equal(
      slope(function(h) probe(case$problem, x, theta = theta + h * change)$objective),
      sum(crossprod(x, rx) * change) / 2,
      tolerance = 1e-6
    )
  }
})

test_that("a row's block sums the outer products of the rows it is observed with", {
  set.seed(2)
  a <- hide(low_rank(30, 1), 0.4, diagonal = FALSE)
  x <- matrix(rnorm(300), 30)
  got <- probe(entries_from_matrix(a, TRUE), x)
  block <- crossprod(x[!is.na(a[7, ]), ])
  expect_equal(got$blocks[7, ], block[upper.tri(block, diag = TRUE)])
  expect_equal(got$diagonals[7, ], diag(block))
})

test_that("two threads give what one does, on every kernel set", {
  set.seed(3)
  problems <- list(
    sample_entries(wigner(400), 2e4), sense(wigner(30), 301),
    sample_entries(matrix(rnorm(4e4), 4), 3.9e4, symmetric = FALSE),
    dmd_sensing(rnorm(3001), vectors = matrix(rnorm(3001 * 40), 3001))
  )
  for (problem in problems) {
    x <- thin(problem, 5)
    d <- thin(problem, 5)
    expected <- probe(problem, x, d, threads = 1, kernels = "portable")
    for (kernels in kernel_sets()) {
      expect_equal(probe(problem, x, d, threads = 2, kernels = kernels), expected,
                   tolerance = 1e-12)
    }
  }
})

test_that("a large list, which is kept in bands of columns, gives the same products", {
  set.seed(4)
  for (dim in list(c(300, 13000), c(8200, 8200))) {
    symmetric <- dim[1] == dim[2]
    count <- 25 * dim[1] + 2e4
    cells <- arrayInd(sample(prod(dim), count), dim)
    problem <- dmd_entries(cells[, 1], cells[, 2], rnorm(count), dim, symmetric = symmetric)
    pattern <- .Call(C_merge_entries, problem)$pattern
    expect_true(is.unsorted(pattern$rows))
    x <- thin(problem, 3)
    errors <- with(pattern, weights * (rowSums(x[rows, ] * x[columns, ]) - values))
    residual <- Matrix::sparseMatrix(pattern$rows, pattern$columns, x = errors,
                                     dims = rep(nrow(x), 2), symmetric = TRUE)
    for (threads in 1:3) {
      got <- quietly(probe(problem, x, threads = threads))
      expect_equal(got$residual, as.matrix(residual %*% x), ignore_attr = TRUE)
    }
  }
})

test_that("the folds share out the observations, and never hold out the diagonal", {
  for (case in all_cases()) {
    x <- thin(case$problem, 2)
    all <- probe(case$problem, x)
    fitted <- lapply(0:9, function(fold) probe(case$problem, x, fold = fold, skip_diagonal = TRUE))
    off <- probe(case$problem, x, skip_diagonal = TRUE)
    diagonal <- if (case$problem$symmetric) sum(case$problem$i == case$problem$j) else 0
    expect_equal(all$count - off$count, diagonal)
    expect_equal(Reduce(`+`, lapply(fitted, `[[`, "residual")), 9 * off$residual)
  }
})
