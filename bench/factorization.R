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

run_case <- function(group, case, a, rank) {
  if (is.null(a)) {
    message(case, ": skipped, since DIRMAG_DATA has no such file")
    return(NULL)
  }
  compare(group, case, a, eigen_calls(a, rank))
}

small_cases <- function(m) {
  rank <- if (m <= 100) 5 else 10
  rbind(
    run_case("small", sprintf("Kernel, %d; rank %d", m, rank), spam_kernel(m), rank),
    run_case("small", sprintf("Spiked covariance, %d; rank %d", m, rank), spiked_covariance(m),
             rank)
  )
}

spiked <- spiked_covariance(4000)
save_results(name = "factorization", rbind(
  run_case("dense", "Exact rank 10, 4,000", exact_rank(4000), 10),
  run_case("dense", "Kernel of spam, 4,601; rank 20", spam_kernel(), 20),
  run_case("dense", "Spiked covariance, 4,000; rank 10", spiked, 10),
  run_case("dense", "The same, into the bulk; rank 20", spiked, 20),
  run_case("sparse", "Attachment graph, 200,000; rank 20", attachment_graph(2e5), 20),
  run_case("sparse", "Lattice, 102,400; rank 10", lattice_laplacian(320), 10),
  run_case("small", "bcsstk13, sparse 2,003; rank 10", public_matrix("bcsstk13"), 10),
  run_case("small", "bcspwr10, sparse 5,300; rank 10", public_matrix("bcspwr10"), 10),
  do.call(rbind, lapply(c(50, 100, 200, 500), small_cases))
))
