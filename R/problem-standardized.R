# Data whose columns are centred and scaled within each product.

#' (data - 1 center') diag(weights), as a problem
#'
#' Centring within a product cancels digits when a column's centre dwarfs its spread, so such
#' columns are centred in a copy. A sparse one of that kind is full, or nearly, already.
#' @param spread A numeric vector: the norms of the centred columns.
#' @noRd
standardize <- function(data, center, weights, spread) {
  norm <- vector_norm(spread * weights)
  offset <- which(sqrt(nrow(data)) * abs(center * weights) > 1e4 * norm)
  if (length(offset) > 0) {
    data[, offset] <- sweep(as.matrix(data[, offset, drop = FALSE]), 2, center[offset])
    center[offset] <- 0
  }
  new_problem("standardized", "factorization", dim(data), FALSE,
              inner = stored_data(data), center = center, weights = weights, norm = norm)
}

#' The norms of n-row columns about `center`, from their means and their norms about those
#' @noRd
spread_about <- function(moments, center, n) {
  Mod(complex(real = moments[, 2], imaginary = sqrt(n) * (moments[, 1] - center)))
}
