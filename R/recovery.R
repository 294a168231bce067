#' The default solver for completion and sensing
#'
#' What [dmd_fit()] does with a matrix that has gaps, or with a problem from [dmd_entries()] or
#' [dmd_sensing()], when no fixed `step` is set.
#'
#' @section How the default solver works:
#' It minimizes the squared error on the observations plus a penalty on the magnitudes. Components
#' below about `penalty`, which is in the units of the fit's `values`, are dropped. One of size
#' \eqn{t} is shrunk by about `penalty / (1 + t / (8 * penalty))`, so large ones are nearly
#' untouched. Where some rows are observed far more than others, they are penalized somewhat more.
#'
#' The solver starts from zero and lowers the penalty in stages. At each, the residual's leading
#' directions join the model (together for `"op"`, one by one for `"re"`) and Gauss-Newton or Newton
#' steps refit it. A tenth of the observations is held out to judge the stages; for a small problem,
#' up to ten different tenths are. The best stage is then refitted to all the observations. If they
#' can be matched to within `tol` by a model with fewer degrees of freedom, that model is returned,
#' with no shrinkage.
#'
#' The held-out observations also decide whether to set aside an observed diagonal, which in a
#' correlation or distance matrix is unlike the other entries, and whether to do without small
#' negative values. With both `rank` and `penalty` given, nothing is held out or set aside, and
#' `penalty = 0` is plain least squares. A `rank` above what the data support is made up with zero
#' values.
#'
#' `converged` means that the gradient is below `tol` relative to the size of the data. The
#' objective is not convex, so this is a local minimum. These are known techniques, and the
#' paper's theorems do not cover them.
#'
#' @section What the fit holds:
#' Beside the fields that [dmd_fit()] describes:
#'
#' * `residuals`: each observation minus its fitted value, in the order given. For a matrix with
#'   gaps they go down the columns, and a symmetric pair appears once.
#' * `penalty`: the shrinkage that was used.
#' * `path`: if observations were held out, a data frame of the stages, with `rank`, `penalty`,
#'   `held_out` (the root mean square error there), `skip_diagonal` and `chosen`. The refit may end
#'   at another rank than the chosen stage's. `plot(fit, "path")` draws it.
#' * `unobserved`: for completion, the `rows` and `columns` that were never seen.
#' * `effects`: with `center = TRUE`, the `mean` and the effects of the `rows` and `columns`.
#'   [predict()] and [fitted()] add them to the low-rank part.
#' @name dmd_recovery
#' @keywords internal
NULL

#' Fit a completion or sensing problem by the default solver
#' @param problem A problem from `prepare_measured()`.
#' @param settings The list that `dmd_fit()` makes of its arguments.
#' @noRd
fit_recovery <- function(problem, settings) {
  kept <- solver_rows(problem, settings)
  scaled <- if (problem$task == "completion") {
    scale_entries(problem, kept)
  } else {
    scale_sensing(problem)
  }
  unit <- scaled$unit
  request <- settings
  request$scale <- unit
  request$weight <- scaled$size^2
  request$effect_ridge <- scaled$effect_ridge
  for (name in c("penalty", "init_values")) {
    if (!is.null(settings[[name]])) request[[name]] <- settings[[name]] / unit
  }
  if (!is.null(settings$target)) request$target <- (sqrt(settings$target) / unit / scaled$size)^2
  if (!is.null(settings[["init"]])) request$init <- settings[["init"]][kept, , drop = FALSE]
  result <- .Call(C_recover, scaled$problem, request)

  x <- matrix(0, length(kept), length(result$values))
  x[kept, ] <- result$x
  run <- recovered_components(x, result$values * unit, problem, settings)
  run <- c(run, result[c("stop_reason", "iterations", "trace")])
  run$converged <- result$stop_reason %in% c("tol", "target")
  if (result$stop_reason == "stalled" && !result$exact) {
    run$advice <- paste(
      "The observations may leave some components nearly free.",
      "Lower `rank`, or raise `penalty` or `tol`."
    )
  }
  run$rank_reason <- recovered_rank_reason(result, settings)
  run$extra <- list(penalty = result$penalty * unit)
  run$extra$path <- recovered_path(result, unit, scaled$error_unit)
  if (isTRUE(problem$center)) {
    each <- replace(numeric(length(kept)), kept, result$effects * unit)
    run$effects <- list(mean = problem$effects$mean, each = each)
  }
  run
}

# Rows that are never observed stay out of the solver, unless the trace is to compare them.
solver_rows <- function(problem, settings) {
  if (problem$task == "completion" && is.null(settings$truth)) return(problem$counts > 0)
  rep(TRUE, measured_order(problem))
}

#' The problem that the solver sees, whose data and operator are of size near 1
#' @param kept A logical vector, from `solver_rows()`.
#' @return A list: the `problem`; `unit`, the user's matrix over the solver's; `size`, the same for
#'   the square root of H; `error_unit`, the same for a measurement; and any `effect_ridge`.
#' @noRd
scale_entries <- function(problem, kept) {
  pattern <- problem$pattern
  if (problem$center) {
    pattern$values <- pattern$values + effects_at(replace(problem$effects, "mean", 0), pattern)
  }
  unit <- binary_unit(pattern$values)
  size <- binary_unit(sqrt(max(pattern$weights)))
  pattern$values <- pattern$values / unit
  pattern$weights <- pattern$weights / size / size
  sides <- measured_sides(problem)[kept]
  counts <- problem$counts[kept]
  # Holding out entries of a row that has few could leave it undetermined.
  pattern$scarce <- counts <= stats::ave(counts, sides) / 2
  if (!all(kept)) {
    position <- cumsum(kept)
    pattern[c("rows", "columns")] <- list(position[pattern$rows], position[pattern$columns])
    problem$dim <- rep_len(tabulate(sides), 2)
  }
  problem$pattern <- pattern
  list(
    problem = problem, unit = unit, size = size, error_unit = unit,
    effect_ridge = if (problem$center) problem$effects$ridge * mean(pattern$weights)
  )
}

scale_sensing <- function(problem) {
  error_unit <- binary_unit(problem$y)
  problem$y <- problem$y / error_unit
  if (problem$kind == "maps") {
    maps <- problem[c("forward", "adjoint")]
    size <- binary_unit(maps$forward(probe_matrix(problem)))
    problem$forward <- function(a) maps$forward(a) / size
    problem$adjoint <- function(z) maps$adjoint(z) / size
  } else {
    name <- sensing_field(problem)
    size <- binary_unit(problem[[name]])
    # A copy may be large, and the solver is indifferent to a moderate scale.
    if (abs(log2(size)) < 30) size <- 1 else problem[[name]] <- problem[[name]] / size
    if (name == "vectors") size <- size^2
  }
  list(problem = problem, unit = error_unit / size, size = size, error_unit = error_unit)
}

#' The components of a run, in the order and of the number asked for
#' @param x A matrix of `measured_order(problem)` rows.
#' @param values A double vector: the magnitudes of its columns, largest first.
#' @noRd
recovered_components <- function(x, values, problem, settings) {
  missing <- max(0, settings[["rank"]] - length(values))
  values <- c(values, numeric(missing))
  sorted <- order(switch(settings$which,
    magnitude = -abs(values),
    largest = -values,
    smallest = values
  ))
  values <- values[sorted]
  sides <- lapply(split(seq_len(nrow(x)), measured_sides(problem)), function(rows) {
    pad_basis(x[rows, , drop = FALSE], missing)[, sorted, drop = FALSE]
  })
  run <- list(X = sides[[1]], Theta = diag(values, length(values)))
  if (problem$symmetric) return(c(list(values = values, vectors = sides[[1]]), run))
  c(list(d = values, u = sides[[1]], v = sides[[2]], Y = sides[[2]]), run)
}

#' An orthonormal matrix with more columns
#' @param x An orthonormal matrix.
#' @param count A count: how many to add.
#' @noRd
pad_basis <- function(x, count) {
  if (count == 0) return(x)
  unit <- matrix(0, nrow(x), count)
  unit[cbind(ncol(x) + seq_len(count), seq_len(count))] <- 1
  if (ncol(x) == 0) unit else cbind(x, qr.qy(qr(x), unit))
}

recovered_rank_reason <- function(result, settings) {
  if (!is.null(settings[["rank"]])) return("given")
  if (result$exact) return("exact")
  if (length(result$values) >= settings$max_rank) return("max_rank")
  if (nrow(result$path) > 0) "held_out" else "no_gap"
}

#' The held-out path, or `NULL` if nothing was held out
#' @param result The solver's list, whose `path` has a row for each stage: the rank, the penalty,
#'   the error, and whether the diagonal was skipped and the values kept positive.
#' @param unit,error_unit Numbers, as from `scale_entries()`.
#' @noRd
recovered_path <- function(result, unit, error_unit) {
  stages <- result$path
  if (nrow(stages) == 0) return(NULL)
  path <- data.frame(
    rank = as.integer(stages[, 1]), penalty = stages[, 2] * unit,
    held_out = stages[, 3] * error_unit, skip_diagonal = stages[, 4] == 1,
    chosen = seq_len(nrow(stages)) == result$chosen
  )
  # Of two walks that differ only in allowing negative values, the one that lost is left out.
  same_diagonal <- path$skip_diagonal == path$skip_diagonal[result$chosen]
  path <- path[!same_diagonal | stages[, 5] == stages[result$chosen, 5], ]
  data.frame(path[order(path$skip_diagonal, path$rank, -path$penalty), ], row.names = NULL)
}

#' Lines for the summary of a completion or sensing fit
#' @param fit A `dmd_fit`.
#' @noRd
describe_recovery <- function(fit) {
  if (fit$task == "factorization") return(character())
  number <- function(x) format(x, digits = 3)
  unit <- binary_unit(fit$residuals)
  error <- unit * sqrt(mean((fit$residuals / unit)^2))
  chosen <- fit[["path"]][fit[["path"]]$chosen, ]
  c(
    paste0(
      "RMSE ", number(error), " on ", big_number(length(fit$residuals)), " observations",
      if (NROW(chosen) > 0) paste0(", ", number(chosen$held_out), " on those held out")
    ),
    if (isTRUE(fit[["penalty"]] > 0)) paste("Shrinkage: penalty", number(fit$penalty)),
    if (isTRUE(fit[["penalty"]] == 0)) "No shrinkage",
    if (isTRUE(chosen$skip_diagonal)) {
      "The diagonal was set aside: the other entries are predicted better without it"
    },
    if (!is.null(fit[["effects"]])) {
      paste0("Mean ", number(fit$effects$mean), ", with row and column effects")
    }
  )
}
