# The smallest eigenvalues of Laplacians and stiffness matrices, beside RSpectra's shift-and-invert.
# RSpectra is given a shift just below zero; dirmag gets none.
library(dirmag)
source("bench/matrices.R")
source("bench/timing.R")

run_case <- function(case, a, rank) {
  if (is.null(a)) return(NULL)
  shift <- -1e-10 * min(Matrix::diag(a))
  outcome <- race(list(
    dirmag = function() dmd_fit(a, rank, which = "smallest")$values,
    RSpectra = function() {
      sort(RSpectra::eigs_sym(a, rank, sigma = shift, opts = list(tol = 1e-8))$values)
    }
  ), budget = 3)
  values <- outcome$results
  seconds <- outcome$seconds
  data.frame(
    Case = case, `dirmag, ms` = 1e3 * seconds[["dirmag"]],
    `RSpectra, ms` = 1e3 * seconds[["RSpectra"]], `Speed-up` = seconds[[2]] / seconds[[1]],
    Agree = all(abs(values[[1]] - values[[2]]) <=
                  1e-6 * pmax(values[[1]], 1e-3 * values[[1]][rank])),
    check.names = FALSE
  )
}

rows <- rbind(
  run_case("Power network 1138_bus; rank 5", public_matrix("1138_bus"), 5),
  run_case("Stiffness matrix bcsstk13, 2,003; rank 5", public_matrix("bcsstk13"), 5),
  run_case("Laplacian of the power network bcspwr10, 5,300; rank 10",
           laplacian_of(public_matrix("bcspwr10")), 10),
  run_case("Clamped plate, 10,000; rank 6", clamped_plate(100), 6),
  run_case("Laplacian of a square lattice, 102,400; rank 10", lattice_laplacian(320), 10),
  run_case("Laplacian of a cubic lattice, 15,600; rank 10", cubic_laplacian(24:26), 10),
  run_case("Laplacian of an attachment graph, 3,000; rank 5",
           laplacian_of(attachment_graph(3000, 3)), 5)
)
print_table(rows)
cat("Geometric mean of the speed-up:", signif(exp(mean(log(rows$`Speed-up`))), 3), "\n")
