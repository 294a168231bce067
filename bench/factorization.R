# Leading eigenpairs beside RSpectra, irlba, PRIMME (if installed) and, when small, eigen().
library(dirmag)
source("bench/matrices.R")
source("bench/timing.R")

eigen_calls <- function(a, rank) {
  pairs <- function(result) {
    keep <- utils::head(order(-result$values), rank)
    vectors <- result$vectors[, keep, drop = FALSE]
    list(d = result$values[keep], u = vectors, v = vectors)
  }
  calls <- list(
    dirmag = function() dmd_fit(a, rank, which = "largest"),
    RSpectra = function() RSpectra::eigs_sym(a, rank, "LA", opts = list(tol = 1e-8)),
    irlba = function() irlba::partial_eigen(a, rank, tol = 1e-8),
    PRIMME = function() PRIMME::eigs_sym(a, rank, which = "LA", tol = 1e-8),
    eigen = function() eigen(a, symmetric = TRUE)
  )
  usable <- c(TRUE, TRUE, TRUE, requireNamespace("PRIMME", quietly = TRUE), nrow(a) <= 500)
  structure(calls[usable], as_triplets = pairs)
}

run_case <- function(case, a, rank) {
  if (is.null(a)) {
    message(case, ": skipped, since DIRMAG_DATA has no such file")
    return(NULL)
  }
  compare(case, a, eigen_calls(a, rank))
}

dense_cases <- function() {
  spiked <- spiked_covariance(4000)
  print_comparison("Dense matrices", rbind(
    run_case("Exact rank 10, order 4,000", exact_rank(4000), 10),
    run_case("Gaussian kernel of the spam data, order 4,601; rank 20", spam_kernel(), 20),
    run_case("Covariance with 10 spikes, order 4,000; rank 10", spiked, 10),
    run_case("Covariance with 10 spikes, order 4,000; rank 20", spiked, 20)
  ))
}

sparse_cases <- function() {
  print_comparison("Large graphs", rbind(
    run_case("Attachment graph, order 200,000; rank 20", attachment_graph(2e5), 20),
    run_case("Laplacian of a lattice, order 102,400; rank 10", lattice_laplacian(320), 10)
  ))
  public <- rbind(
    run_case("Stiffness matrix bcsstk13, order 2,003; rank 10", public_matrix("bcsstk13"), 10),
    run_case("Power network bcspwr10, order 5,300; rank 10", public_matrix("bcspwr10"), 10)
  )
  if (!is.null(public)) print_comparison("Small sparse matrices", public)
}

small_cases <- function() {
  print_comparison("Small dense matrices", do.call(rbind, lapply(c(50, 100, 200, 500), function(m) {
    rank <- if (m <= 100) 5 else 10
    rbind(
      run_case(sprintf("Kernel, order %d; rank %d", m, rank), spam_kernel(m), rank),
      run_case(sprintf("Covariance, order %d; rank %d", m, rank), spiked_covariance(m), rank)
    )
  })))
}

run_parts(list(dense = dense_cases, sparse = sparse_cases, small = small_cases))
