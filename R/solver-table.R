# The joint Gaussian solver of src/solvers/table.h. See table-methods.R for what is returned.

#' The rows are the cases
#' @param z A standardized table.
#' @param discrete,lumpy A flag for each column: it is a category's indicator; it has no wild cells.
#' @param free_level A flag: each row may have had a constant added.
#' @inheritParams solve_table
#' @noRd
solve_by_rows <- function(z, method, task, from, discrete, lumpy, free_level = FALSE) {
  settings <- task$settings
  # A category's indicators add up to 1, so they need some noise of their own.
  request <- c(settings$runtime, list(
    floors = ifelse(discrete, 0.01, 1e-8), free_level = free_level,
    max_iter = settings$control$max_iter
  ))
  fit <- function(...) .Call(C_fit_table, z, c(list(...), request))
  condition <- function(model, ..., cells = z) {
    .Call(C_fill_table, cells, c(list(...), model[c("mean", "precision")], request))
  }
  tol <- if (settings$tol_given) settings$tol
  model <- from$joint %||% fit(tol = tol, seek_factors = is.null(method$factors))
  if (!is.null(method$factors)) {
    model <- fit(tol = tol, start = replace(model, "factors", method$factors))
  }
  surprises <- function(cells) {
    condition(model, surprises = TRUE, cells = cells)$surprises + 0 * cells
  }
  c(condition(model)[c("fill", "variance")], model[c("iterations", "converged")], list(
    joint = model, seeming_factors = model$seeming_factors, seen = 1 / diag(model$precision),
    rows = model[c("mean", "loadings", "noise")],
    penalty = exp(mean(log(model$noise / diag(model$covariance)))),
    surprises = surprises,
    suspects = function() {
      errors <- surprises(z[evenly(nrow(z), 2000), , drop = FALSE])
      limits <- replace(.Call(C_wild_limits, errors), discrete | lumpy, Inf)
      column <- condition(model, limits = limits)$suspects
      i <- which(column > 0)
      list(i = i, j = column[i], limit = limits[column[i]])
    },
    signal = function() {
      pulls <- condition(model, surprises = TRUE)$surprises
      scores <- times_transposed(pulls, t(model$loadings * sqrt(diag(model$precision))), request)
      list(left = cbind(1, scores), right = cbind(model$mean, model$loadings))
    },
    draw = function(runtime) {
      weights <- bootstrap_weights(nrow(z), runtime)
      condition(fit(start = model, weights = weights), draw = TRUE, seed = runtime$seed)
    },
    vary = function(multiple) {
      covariance <- tcrossprod(model$loadings) + diag(multiple * model$noise, ncol(z))
      condition(replace(model, "precision", list(chol2inv(chol(covariance)))))$fill
    }
  ))
}

# The Bayesian bootstrap (Rubin, 1981) stands for the uncertainty of the model itself.
bootstrap_weights <- function(count, runtime) {
  colMeans(matrix(normals(2 * count, stream_of(runtime, 1)), 2)^2)
}

#' The standardized columns are the cases, which suits a wide table
#'
#' Some columns are noisier than others, so a first fit sets the `units` of each.
#'
#' @inheritParams solve_by_rows
#' @noRd
solve_by_columns <- function(z, method, task, from) {
  no <- logical(nrow(z))
  cases <- t(z)
  solve <- function(units, method, from) {
    solve_by_rows(cases / units, method, task, from, no, no, free_level = TRUE)
  }
  units <- from$units
  if (is.null(units)) {
    sizes <- abs(solve(1, table_method("columns"), NULL)$surprises(cases))
    sizes <- pmin(sizes / mean(sizes, na.rm = TRUE), 5)
    units <- (rowSums(sizes, na.rm = TRUE) + 5) / (rowSums(!is.na(sizes)) + 5)
  }
  turned <- solve(units, method, from)
  gaps <- find_gaps(z)
  back <- order(order(gaps$i, method = "radix"), method = "radix")
  restore <- function(values) values[back] * units[gaps$j]
  c(turned[c("iterations", "converged", "joint", "seeming_factors", "penalty")], list(
    fill = restore(turned$fill), variance = restore(turned$variance) * units[gaps$j],
    seen = mean(turned$seen) * units^2, units = units,
    suspects = function() stats::setNames(turned$suspects(), c("j", "i", "limit")),
    signal = function() {
      model <- turned$signal()
      list(left = model$right, right = model$left * units)
    },
    draw = function(runtime) lapply(turned$draw(runtime)[c("fill", "deviation")], restore),
    vary = function(multiple) restore(turned$vary(multiple))
  ))
}
