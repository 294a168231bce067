# Random factorization problems for the property test. A draw is a function of its seed.

draw_spectrum <- function(m) {
  r <- sample(min(m, 30), 1)
  levels <- runif(sample(4, 1), 0.1, 1)
  pick <- function(n) levels[sample(length(levels), n, TRUE)]
  signal <- switch(sample(8, 1),
    10^-runif(r, 0, 14), c(1, runif(r - 1) * 10^-runif(1, 5, 10)),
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

# A weighted graph of one or several components.
draw_laplacian <- function(m) {
  group <- sort(sample(sample(c(1, 1, 2, 6), 1), m, TRUE))
  from <- c(seq_len(m - 1), sample(m, m, TRUE))
  to <- c(seq_len(m - 1) + 1, sample(m, m, TRUE))
  edge <- from != to & group[from] == group[to] & seq_along(from) < sample(c(m, 2 * m), 1)
  weights <- 10^runif(sum(edge), 0, sample(c(0, 2, 4), 1))
  w <- Matrix::sparseMatrix(from[edge], to[edge], x = weights, dims = c(m, m))
  Matrix::Diagonal(x = Matrix::rowSums(w + Matrix::t(w))) - w - Matrix::t(w)
}

# One huge scale, a few, or scales of every size.
draw_scales <- function(m) {
  huge <- sample(m, min(m, sample(c(1, 1, 3, m), 1)))
  replace(rep(1, m), huge, 10^runif(length(huge), 0, if (length(huge) == m) 8 else 11))
}

# The singular values of a well-conditioned triangle whose columns are then scaled. Those of its
# inverse give the small ones, so that all are accurate beside their own size.
scaled_singular_values <- function(triangle, scales) {
  large <- svd(t(scales * t(triangle)), 0, 0)$d
  small <- rev(1 / svd(backsolve(triangle, diag(length(scales))) / scales, 0, 0)$d)
  ifelse(large > sqrt(large[1] * min(small)), large, small)
}

# A matrix with rows of very different sizes, and its `values`.
draw_scaled <- function(m, storage) {
  scales <- draw_scales(m)
  if (storage == "oblong") {
    data <- matrix(rnorm((2 * m + 3) * m), ncol = m)
    values <- scaled_singular_values(chol(crossprod(data)), scales)
    return(list(a = t(scales * t(data)), values = values))
  }
  if (storage %in% c("sparse", "triangle") || runif(1) < 0.3) {
    # A stiffness matrix whose constraints are penalties on the diagonal.
    a <- as.matrix(draw_laplacian(m)) + diag(runif(m) + ifelse(scales > 1, scales^2, 0), m)
    scales <- sqrt(diag(a))
  } else {
    a <- crossprod(matrix(rnorm((2 * m + 3) * m), ncol = m)) * tcrossprod(scales)
  }
  list(a = a, values = scaled_singular_values(chol(a / tcrossprod(scales)), scales)^2)
}

# A matrix `a`; and its `values`, where eigen() and svd() may not find them.
draw_matrix <- function(m, storage) {
  kind <- sample(c("plain", "plain", "plain", "plain", "scaled", "laplacian"), 1)
  if (kind == "scaled") return(draw_scaled(m, storage))
  list(a = if (kind == "laplacian" && storage != "oblong") {
    as.matrix(draw_laplacian(m))
  } else {
    switch(storage,
      sparse = , triangle = draw_sparse(m), # nolint
      oblong = low_rank_oblong(m + sample(60, 1), m, abs(draw_spectrum(m))),
      low_rank(m, draw_spectrum(m))
    )
  })
}

draw_problem <- function(seed) {
  set.seed(seed)
  m <- sample(c(sample(40, 1), sample(41:150, 2), sample(151:330, 2)), 1)
  storage <- sample(c("dense", "packed", "operator", "sparse", "triangle", "oblong"), 1)
  scale <- sample(c(1, 1, 10^runif(1, -200, 160)), 1)
  drawn <- draw_matrix(m, storage)
  a <- scale * drawn$a
  if (storage %in% c("sparse", "triangle")) a <- methods::as(a, "CsparseMatrix")
  if (storage == "triangle") a <- Matrix::forceSymmetric(a, sample(c("U", "L"), 1))
  if (storage == "oblong" && runif(1) < 0.5) a <- t(a)
  order <- min(dim(a))
  tol <- sample(list(NULL, NULL, list(tol = 1e-6), list(tol = 1e-11)), 1)[[1]]
  list(
    a = a, values = scale * drawn$values, oblong = storage == "oblong",
    arguments = c(tol, list(
      x = switch(storage,
        packed = Matrix::pack(Matrix::forceSymmetric(a)), operator = as_operator(a), a
      ),
      rank = if (runif(1) < 0.8) sample(min(order, sample(c(3, 12, 40), 1)), 1),
      method = sample(c("op", "op", "re"), 1), max_rank = sample(c(10, 35), 1),
      which = sample(dirmag:::spectrum_ends, 1),
      init = if (runif(1) < 0.1) draw_misleading_start(a),
      control = dmd_control(seed = seed, max_iter = if (runif(1) < 0.5) 1e5)
    ))
  )
}

# Exact singular vectors that are not the leading one.
draw_misleading_start <- function(a) {
  v <- svd(as.matrix(a))$v
  v[, pmin(ncol(v), 1 + seq_len(sample(4, 1))), drop = FALSE]
}

# All the values in the wanted order, and how far each of these references may itself be off.
reference_values <- function(draw, which) {
  values <- draw$values
  known <- length(values) > 0
  if (!known && draw$oblong) values <- svd(draw$a, 0, 0)$d
  if (!known && !draw$oblong) values <- leading_values(draw$a, nrow(draw$a))
  size <- switch(which, magnitude = abs, largest = identity, smallest = `-`)
  values <- values[order(-size(values))]
  top <- max(abs(values))
  list(sizes = size(values), size = size, top = top,
       slack = if (known) 1e-8 * values else rep(3e-14 * top, length(values)))
}

# "right"; "rounding", if the fit says which values are too small to trust, and eigen() could do no
# better with them; "unconverged"; or what is wrong.
judge_draw <- function(seed) {
  draw <- draw_problem(seed)
  withr::local_options(dirmag.thread_work = if (seed %% 10 == 0) 1e3)
  untrusted <- NULL
  fit <- withCallingHandlers(do.call(quiet_fit, draw$arguments), dirmag_warning = function(w) {
    untrusted <<- w$untrusted
    invokeRestart("muffleWarning")
  })
  if (!fit$converged && is.null(untrusted)) return("unconverged")
  all <- reference_values(draw, fit$which)
  values <- dirmag:::magnitudes(fit)
  trusted <- setdiff(seq_len(fit$rank), untrusted)
  expected <- all$sizes[trusted]
  promised <- max(fit$tol * abs(values), 1e-12 * all$top)
  own <- pmin(2 * promised, max(1e-6, 100 * fit$tol) * abs(expected) + all$slack[trusted])
  faults <- c(
    values = any(abs(all$size(values[trusted]) - expected) > own),
    residuals = fit$converged && worst_residual(fit, draw$a, max(promised, 1e-300)) > 1,
    vectors = any(own_residuals(fit, draw$a)[trusted] >
                    pmax(100 * fit$tol * abs(expected), 1e-12 * all$top)),
    orthogonality = max(vapply(dirmag:::directions(fit), orthonormality_error, 0)) > 1e-12,
    rank = fit$rank_reason == "exact" &&
      isTRUE(all$sizes[fit$rank + 1] > 4 * all$slack[fit$rank + 1])
  )
  if (any(faults)) return(paste(names(faults)[faults], collapse = ", "))
  if (fit$converged) return("right")
  if (all(abs(all$sizes[untrusted]) < 1e-9 * all$top)) "rounding" else "unconverged"
}
