# Principal components and leading singular triplets, beside RSpectra and irlba.
library(dirmag)
source("bench/matrices.R")
source("bench/timing.R")

triplets_case <- function(case, a) {
  compare(case, a, list(
    dirmag = function() dmd_fit(a, 20),
    RSpectra = function() RSpectra::svds(a, 20, opts = list(tol = 1e-8)),
    irlba = function() irlba::irlba(a, 20, tol = 1e-8)
  ))
}

# Everyone returns the scores as well as the loadings. The peers are given the means and scales.
components_case <- function(case, a, rank, scale) {
  standardized <- base::scale(suppressWarnings(as.matrix(a)), scale = scale) # only to verify
  means <- attr(standardized, "scaled:center")
  scales <- attr(standardized, "scaled:scale")
  calls <- list(
    dirmag = function() dmd_pca(a, rank, scale = scale),
    RSpectra = function() {
      RSpectra::svds(a, rank, opts = list(tol = 1e-8, center = means, scale = scales %||% FALSE))
    },
    irlba = function() irlba::irlba(a, rank, tol = 1e-8, center = means, scale = scales)
  )
  as_triplets <- function(result) {
    if (!inherits(result, "prcomp")) return(result)
    d <- result$sdev * sqrt(nrow(a) - 1)
    list(d = d, u = t(t(result$x) / d), v = result$rotation)
  }
  compare(case, standardized, structure(calls, as_triplets = as_triplets))
}

run_parts(list(
  components = function() {
    print_comparison("Principal components of log counts", rbind(
      components_case("Dense 20,000 x 2,000, centred and scaled; rank 50",
                      log_counts(20000, 2000, 1), 50, TRUE),
      components_case("Sparse 30,000 x 8,000 with 6% stored, centred; rank 30",
                      log_counts(30000, 8000, 0.06, sparse = TRUE), 30, FALSE),
      components_case("Sparse 30,000 x 8,000, divided by each row's depth; rank 30",
                      log_counts(30000, 8000, 0.06, sparse = TRUE, normalized = TRUE), 30, FALSE)
    ))
  },
  triplets = function() {
    print_comparison("The 20 leading singular triplets", rbind(
      triplets_case("Dense 20,000 x 2,000 with 10 spikes", spiked_data(20000, 2000)),
      triplets_case("Sparse noise, 30,000 x 8,000 with 2% stored", sparse_data(3e4, 8000))
    ))
  }
))
