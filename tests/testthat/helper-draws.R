# Random factorization problems for the property test. A draw is a function of its seed.

draw_spectrum <- function(m) {
  r <- sample(min(m, 30), 1)
  levels <- runif(sample(4, 1), 0.1, 1)
  pick <- function(n) levels[sample(length(levels), n, TRUE)]
  signal <- switch(sample(6, 1),
    runif(r), 10^-runif(r, 0, 7), pick(r), pick(r) * (1 + 10^-runif(1, 2, 12) * rnorm(r)),
    1 / seq_len(r), c(1, rep(10^-runif(1, 1, 7), r - 1))
  )
  rest <- switch(sample(5, 1),
    0, 0, runif(m - r, -1, 1) * 10^-runif(1, 0, 10), runif(m - r) * runif(1), pick(1) * runif(1)
  )
  signs <- switch(sample(3, 1), 1, -1, sample(c(-1, 1), r, TRUE))
  c(signal * signs, rep_len(rest, m - r))
}

# A graph or a banded matrix, in several identical copies so that every value repeats.
draw_sparse <- function(m) {
  copies <- sample(c(1, 1, 2, 3, 7), 1)
  n <- max(3, m %/% copies)
  part <- switch(sample(3, 1),
    ring(n),
    Matrix::rsparsematrix(n, n, nnz = min(2 * n, n * (n - 1) / 2), symmetric = TRUE),
    Matrix::bandSparse(n, k = 1, diagonals = list(runif(n - 1)), symmetric = TRUE)
  )
  Matrix::bdiag(rep(list(methods::as(part, "generalMatrix")), copies)) * sample(c(-1, 1), 1)
}

draw_problem <- function(seed) {
  set.seed(seed)
  m <- sample(c(sample(40, 1), sample(41:150, 2), sample(151:330, 2)), 1)
  storage <- sample(c("dense", "packed", "operator", "sparse", "triangle", "oblong"), 1)
  scale <- sample(c(1, 1, 10^runif(1, -200, 160)), 1)
  a <- scale * switch(storage,
    sparse = draw_sparse(m),
    triangle = Matrix::forceSymmetric(draw_sparse(m), sample(c("U", "L"), 1)),
    oblong = low_rank_oblong(m + sample(60, 1), m, abs(draw_spectrum(m))),
    low_rank(m, draw_spectrum(m))
  )
  if (storage == "oblong" && runif(1) < 0.5) a <- t(a)
  order <- min(dim(a))
  list(
    a = a, oblong = storage == "oblong",
    arguments = list(
      x = switch(storage,
        packed = Matrix::pack(Matrix::forceSymmetric(a)), operator = as_operator(a), a
      ),
      rank = if (runif(1) < 0.8) sample(min(order, sample(c(3, 12, 40), 1)), 1),
      method = sample(c("op", "op", "re"), 1), max_rank = sample(c(10, 35), 1),
      which = if (storage == "oblong") "magnitude" else sample(dirmag:::spectrum_ends, 1),
      tol = sample(c(1e-8, 1e-8, 1e-6, 1e-11), 1),
      init = if (runif(1) < 0.1) draw_misleading_start(a),
      control = dmd_control(seed = seed, max_iter = if (runif(1) < 0.5) 1e5)
    )
  )
}

# Exact singular vectors that are not the leading one.
draw_misleading_start <- function(a) {
  v <- svd(as.matrix(a))$v
  v[, pmin(ncol(v), 1 + seq_len(sample(4, 1))), drop = FALSE]
}

# "right", "unconverged" or what is wrong.
judge_draw <- function(seed) {
  draw <- draw_problem(seed)
  withr::local_options(dirmag.thread_work = if (seed %% 10 == 0) 1e3)
  fit <- suppressWarnings(do.call(quiet_fit, draw$arguments))
  if (!fit$converged) return("unconverged")
  order <- min(dim(draw$a))
  all <- if (draw$oblong) svd(draw$a, 0, 0)$d else leading_values(draw$a, order, fit$which)
  values <- dirmag:::magnitudes(fit)
  allowed <- max(fit$tol * abs(values), 1e-12 * abs(all))
  expected <- all[seq_len(fit$rank)]
  size <- switch(fit$which, magnitude = abs, largest = identity, smallest = `-`)
  faults <- c(
    values = any(abs(size(values) - size(expected)) > 2 * allowed),
    residuals = worst_residual(fit, draw$a, max(allowed, 1e-300)) > 1,
    orthogonality = max(vapply(dirmag:::directions(fit), orthonormality_error, 0)) > 1e-12,
    rank = fit$rank_reason == "exact" &&
      isTRUE(size(all[fit$rank + 1]) > 2 * fit$tol * max(abs(all)))
  )
  if (any(faults)) paste(names(faults)[faults], collapse = ", ") else "right"
}
