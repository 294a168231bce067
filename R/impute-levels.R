# From the Gaussian distribution of a category's indicators to the chances of its levels.
#
# The model says how much likelier a row makes each level's pattern of indicators than it is alone.
# That multiplies the level's own share, as in linear discriminant analysis.

#' A category with what `level_chances()` needs
#' @param variable An element of `describe_variables()`.
#' @param model A list from `row_model()`.
#' @return The variable with its indicators' `mean`; the matrix `whiten`, after which they are
#'   independent and of unit variance, alone and given a complete row; and the share of each such
#'   direction's variance that is `unexplained` by a complete row.
#' @noRd
with_discriminants <- function(variable, model) {
  if (length(variable$levels) < 2) return(variable)
  own <- match(variable$columns, varying(model))
  scale <- model$scale[variable$columns]
  loadings <- model$loadings[own, , drop = FALSE] * scale
  others <- (model$loadings / sqrt(model$noise))[-own, , drop = FALSE]
  noise <- diag(model$noise[own] * scale^2, length(own))
  left <- noise
  if (ncol(others) > 0) {
    left <- left + loadings %*% solve(diag(ncol(others)) + crossprod(others), t(loadings), tol = 0)
  }
  whole <- tcrossprod(loadings) + noise
  root <- backsolve(chol(whole), diag(length(own)))
  axes <- eigen(crossprod(root, left %*% root), symmetric = TRUE)
  c(variable, list(
    mean = model$center[variable$columns] + scale * model$mean[own], whiten = root %*% axes$vectors,
    unexplained = pmin(pmax(axes$values, 1e-3), 1), variances = c(sum(diag(left)), sum(diag(whole)))
  ))
}

#' The probability of each of a category's levels
#' @param means,sds Matrices: the indicators' distributions, with a row for each gap.
#' @param variable A list from `with_discriminants()`.
#' @noRd
level_chances <- function(means, sds, variable) {
  if (length(variable$levels) == 1) return(matrix(1, nrow(means), 1))
  # A row with further gaps lies between a complete row and an empty one.
  vague <- (rowSums(sds^2) - variable$variances[1]) / diff(variable$variances)
  vague <- pmin(pmax(vague, 0, na.rm = TRUE), 1)
  precision <- 1 / (vague + outer(1 - vague, variable$unexplained))
  whiten <- function(x) (x - rep(variable$mean, each = nrow(x))) %*% variable$whiten
  patterns <- whiten(diag(length(variable$levels))[, seq_len(variable$width), drop = FALSE])
  odds <- tcrossprod(whiten(replace(means, is.na(means), 0)) * precision, patterns) -
    tcrossprod(precision - 1, patterns^2) / 2 + rep(log(variable$shares), each = nrow(means))
  chances <- exp(odds - odds[cbind(seq_len(nrow(odds)), max.col(odds, "first"))])
  chances / rowSums(chances)
}

#' Levels drawn by their chances, with the likeliest first in line
#' @param chances A matrix from `level_chances()`.
#' @param likeliest An integer vector.
#' @param uniform A double vector of uniform numbers.
#' @noRd
draw_level <- function(chances, likeliest, uniform) {
  at <- cbind(seq_along(likeliest), likeliest)
  uniform <- uniform - chances[at]
  chances[at] <- 0
  level <- likeliest
  for (k in seq_len(ncol(chances))) {
    level[uniform > 0 & chances[, k] > 0] <- k
    uniform <- uniform - chances[, k]
  }
  level
}
