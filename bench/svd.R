# The 20 leading singular triplets beside RSpectra and irlba.
library(dirmag)
source("bench/matrices.R")
source("bench/timing.R")

run_case <- function(case, a) {
  compare("oblong", case, a, list(
    dirmag = function() dmd_fit(a, 20),
    RSpectra = function() RSpectra::svds(a, 20, opts = list(tol = 1e-8)),
    irlba = function() irlba::irlba(a, 20, tol = 1e-8)
  ))
}

save_results(name = "svd", rbind(
  run_case("Dense 20,000 x 2,000, 10 spikes", spiked_data(20000, 2000)),
  run_case("Sparse 100,000 x 20,000, 2% stored", sparse_data(1e5, 2e4))
))
