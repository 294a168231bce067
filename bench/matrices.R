# The benchmark's matrices. Each is a function of its size, drawn from a fixed seed.

exact_rank <- function(m, values = 10^seq(0, -4, length.out = 10)) {
  set.seed(1)
  u <- qr.Q(qr(matrix(rnorm(m * length(values)), m)))
  tcrossprod(t(sqrt(values) * t(u)))
}

gaussian_kernel <- function(points) {
  squares <- rowSums(points^2)
  distances <- outer(squares, squares, "+") - 2 * tcrossprod(points)
  exp(-distances / stats::median(distances[lower.tri(distances)]))
}

spam_kernel <- function(m = 4601) {
  data <- new.env()
  utils::data("spam", package = "kernlab", envir = data)
  set.seed(2)
  gaussian_kernel(scale(log1p(as.matrix(data$spam[, 1:57])))[sort(sample(4601, m)), ])
}

# Unit noise plus ten factors whose variances run from 100 down to 10.
spiked_data <- function(n, m) {
  set.seed(3)
  loadings <- sqrt(seq(100, 10, length.out = 10)) * t(qr.Q(qr(matrix(rnorm(m * 10), m))))
  matrix(rnorm(n * m), n) + matrix(rnorm(n * 10), n) %*% loadings
}

spiked_covariance <- function(m) crossprod(spiked_data(m / 2, m)) / (m / 2)

# Preferential attachment: each new node copies the ends of `edges` random earlier edges.
attachment_graph <- function(m, edges = 8) {
  set.seed(4)
  ends <- integer(2 * edges * m)
  ends[seq_len(2 * edges)] <- 1:2
  for (node in 2:m) {
    used <- 2 * edges * (node - 1)
    ends[used + seq_len(2 * edges)] <- rbind(node, ends[ceiling(runif(edges) * used)])
  }
  graph <- Matrix::sparseMatrix(ends, c(matrix(ends, 2)[2:1, ]), dims = c(m, m))
  methods::as(graph, "dMatrix")
}

# A square lattice with random conductances, whose leading values lie close together.
lattice_laplacian <- function(side) {
  set.seed(5)
  node <- matrix(seq_len(side^2), side)
  from <- c(node[-1, ], node[, -1])
  to <- c(node[-side, ], node[, -side])
  weights <- Matrix::sparseMatrix(c(from, to), c(to, from), x = rep(runif(length(to), 0.9, 1.1), 2))
  Matrix::Diagonal(x = Matrix::rowSums(weights)) - weights
}

sparse_data <- function(n, m, density = 0.02) {
  set.seed(6)
  each <- round(n * density)
  rows <- vapply(seq_len(m), function(j) sort.int(sample.int(n, each, useHash = TRUE)),
                 integer(each))
  Matrix::sparseMatrix(i = c(rows), p = each * (0:m), x = rnorm(each * m), dims = c(n, m))
}

# A file of the SuiteSparse collection, stored whole as the peers need it; NULL if it is absent.
public_matrix <- function(name) {
  path <- file.path(Sys.getenv("DIRMAG_DATA"), "mtx", paste0(name, ".mtx"))
  if (file.exists(path)) methods::as(dirmag::dmd_read(path), "generalMatrix")
}

laplacian_of <- function(graph) {
  if (is.null(graph)) return(NULL)
  weights <- abs(graph)
  methods::as(Matrix::Diagonal(x = Matrix::rowSums(weights)) - weights, "generalMatrix")
}

# The sum of second differences along each side of a box, with its faces held at zero.
second_differences <- function(sides) {
  terms <- lapply(seq_along(sides), function(k) {
    n <- sides[k]
    line <- Matrix::bandSparse(n, k = -1:1, diagonals = lapply(c(-1, 2, -1), rep, n))
    Reduce(kronecker, replace(lapply(sides, Matrix::Diagonal), k, list(line)))
  })
  methods::as(methods::as(Reduce(`+`, terms), "CsparseMatrix"), "generalMatrix")
}

cubic_laplacian <- function(sides) laplacian_of(second_differences(sides))

clamped_plate <- function(side) {
  bending <- second_differences(c(side, side))
  bending %*% bending + Matrix::Diagonal(x = 2 * Matrix::rowSums(bending))
}

# Logarithms of counts in cells of 25 types, each of which has a twentieth of the genes turned up.
# With `normalized`, a cell's counts are first divided by its depth, so that few values repeat.
log_counts <- function(cells, genes, mean, sparse = FALSE, normalized = FALSE) {
  set.seed(7)
  type <- sample.int(25, cells, TRUE)
  depth <- exp(rnorm(cells, sd = 0.3))
  columns <- lapply(seq_len(genes), function(gene) {
    level <- mean * exp(rnorm(1, -0.5) + rnorm(25, 1, 0.5) * (runif(25) < 0.05))
    counts <- stats::rpois(cells, level[type] * depth)
    seen <- if (sparse) which(counts > 0) else seq_len(cells)
    list(rows = if (sparse) seen, x = log1p(counts[seen] / if (normalized) depth[seen] else 1))
  })
  x <- unlist(lapply(columns, `[[`, "x"))
  if (!sparse) return(matrix(x, cells))
  rows <- lapply(columns, `[[`, "rows")
  Matrix::sparseMatrix(i = unlist(rows), p = c(0L, cumsum(lengths(rows))), x = x,
                       dims = c(cells, genes))
}
