orthonormal <- function(m, r) qr.Q(qr(matrix(rnorm(m * r), m, r)))

# U diag(values) U' for a random orthonormal U, symmetric to the last bit.
low_rank <- function(m, values) {
  u <- orthonormal(m, length(values))
  a <- u %*% (values * t(u))
  a / 2 + t(a) / 2
}

low_rank_oblong <- function(m, n, values) {
  orthonormal(m, length(values)) %*% (values * t(orthonormal(n, length(values))))
}

# Symmetric Gaussian noise whose spectrum fills [-2, 2].
wigner <- function(m) {
  z <- matrix(rnorm(m * m), m)
  (z + t(z)) / sqrt(2 * m)
}

relative_error <- function(estimate, truth) norm(estimate - truth, "F") / norm(truth, "F")

orthonormality_error <- function(x) max(0, abs(crossprod(x) - diag(ncol(x))))

# The path of a public data file. These are not part of the package.
public_data <- function(...) {
  path <- file.path(Sys.getenv("DIRMAG_DATA"), ...)
  testthat::skip_if_not(
    nzchar(Sys.getenv("DIRMAG_DATA")) && all(file.exists(path)),
    "DIRMAG_DATA does not name a folder with the public data files"
  )
  path
}

kernel_sets <- function() .Call(dirmag:::C_kernel_sets)
