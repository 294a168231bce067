#' Run one of the paper's iterations
#'
#' @param problem A `dmd_problem`; for completion or sensing, after `prepare_measured()`.
#' @param settings The flat list that `dmd_fit()` builds.
#' @return A run, for `new_fit()`.
#' @noRd
fit_fixed_step <- function(problem, settings) {
  refuse_beyond_paper(settings)
  settings$width <- fixed_width(problem, settings)
  settings$max_iter <- settings$max_iter %||% 1e5
  settings$trace_capacity <- min(10000, settings$max_iter / settings$trace_every + 2)
  if (!is.null(settings$init)) {
    columns <- seq_len(min(ncol(settings$init), settings$width))
    settings$init <- settings$init[, columns, drop = FALSE]
  }
  if (problem$task != "factorization") {
    field <- if (problem$task == "completion") c("pattern", "values") else "y"
    settings$unit <- power_of_four(max(abs(problem[[field]])))
    problem[[field]] <- problem[[field]] / settings$unit
  }

  last <- .Call(C_fixed_step, problem, settings)
  converged <- last$stop_reason %in% c("tol", "target")
  run <- if (problem$symmetric) last_pairs(last) else last_triplets(last, problem, settings)
  found <- significant(run[[1]], last, problem, settings, converged)
  kept <- utils::head(found, settings$max_rank)
  if (!is.null(settings$rank)) kept <- seq_len(settings$rank)
  run[[1]] <- run[[1]][kept]
  sides <- intersect(c("vectors", "u", "v"), names(run))
  run[sides] <- lapply(run[sides], function(vectors) vectors[, kept, drop = FALSE])
  whole <- converged && !misses_negative_part(last, problem, settings)
  c(
    run, last[c("stop_reason", "iterations", "trace")],
    list(
      converged = converged, rank_reason = fixed_rank_reason(length(found), whole, last, settings),
      residual_norms = if (problem$task == "factorization") last$residual_norms[kept],
      extra = list(step = settings$step %||% last$step, which = "largest")
    ),
    if (!converged) fixed_advice(last, settings)
  )
}

# Dividing by it, or by its square root, changes no digit.
power_of_four <- function(x) if (x > 0) 4^max(-510, floor(log2(x) / 2)) else 1

negligible <- function(last, tol) tol * max(abs(last$values))

refuse_beyond_paper <- function(settings) {
  if (settings$which == "smallest") {
    abort(
      "argument", "A fixed step climbs to the largest values, so `which` cannot be \"smallest\". ",
      "Fit `-x` instead, or use method \"op\" or \"re\" without a `step`."
    )
  }
  if (isTRUE(settings$penalty > 0)) {
    abort(
      "argument", "The fixed-step iterations have no shrinkage. Leave `penalty` out, or use ",
      "method \"op\" or \"re\" without a `step`."
    )
  }
}

#' The paper's r
#'
#' Spare columns speed up a factorization. On measurements they could fit what the given rank
#' cannot, so none is added there.
#' @inheritParams fit_fixed_step
#' @noRd
fixed_width <- function(problem, settings) {
  most <- min(problem$dim)
  rank <- settings$rank
  width <- if (!is.null(settings$width)) {
    check_count(settings$width, "width", rank %||% 1, most)
  } else if (isTRUE(ncol(settings$init) > 0)) {
    min(most, max(ncol(settings$init), rank))
  } else if (is.null(rank)) {
    min(most, settings$max_rank, 30)
  } else {
    min(most, if (problem$task == "factorization") max(2 * rank, rank + 5) else rank)
  }
  check_memory(
    80 * sum(as.double(problem$dim)) * width, paste("A width of", big_number(width)),
    "Ask for a lower `width`."
  )
  width
}

#' Which of the last iterate's components count
#'
#' Those that `tol` cannot tell from zero do not. Nor, once GD or a fit to measurements has
#' converged, do those smaller than its residual: they are its spare columns, still shrinking.
#' @param values The components' magnitudes.
#' @param last The list that the C solver returns.
#' @param converged A flag.
#' @inheritParams fit_fixed_step
#' @noRd
significant <- function(values, last, problem, settings, converged) {
  least <- negligible(last, max(settings$tol, 1e-14))
  if (converged && (settings$method == "gd" || problem$task != "factorization")) {
    least <- max(least, 2 * norm(as.matrix(last$residual_norms), "F") / last$gain)
  }
  which(abs(values) > least)
}

#' Why a fit has its rank
#' @param found A count of the components that count.
#' @param whole A flag: whether the run converged and passed over no negative eigenvalue.
#' @inheritParams significant
#' @noRd
fixed_rank_reason <- function(found, whole, last, settings) {
  if (!is.null(settings$rank)) return("given")
  if (found > settings$max_rank) return("max_rank")
  nothing_left <- found < nrow(last$X) && last$highest <= negligible(last, settings$tol)
  if (whole && (found < settings$width || nothing_left)) "exact" else "width"
}

last_pairs <- function(last) last[c("values", "vectors", "X", "Theta")]

#' An oblong fit, from the iterate on its dilation
#'
#' A factorization's triplets are the dilation's leading eigenpairs, each of which has converged by
#' itself. A fit to measurements means something only as a whole.
#' @inheritParams significant
#' @noRd
last_triplets <- function(last, problem, settings) {
  # The off-diagonal block of x core x', as X Theta Y' with orthonormal X and Y.
  block <- function(x, core) {
    upper <- x[seq_len(problem$dim[1]), , drop = FALSE]
    lower <- x[-seq_len(problem$dim[1]), , drop = FALSE]
    left <- qr.Q(qr(upper, LAPACK = TRUE))
    right <- qr.Q(qr(lower, LAPACK = TRUE))
    list(X = left, Theta = crossprod(left, upper) %*% core %*% crossprod(lower, right), Y = right)
  }
  model <- iterate <- block(last$X, last$block_factor * last$Theta)
  if (problem$task == "factorization") {
    kept <- seq_len(settings$rank %||% ncol(last$X))
    values <- 2 * pmax(last$values[kept], 0)
    model <- block(last$vectors[, kept, drop = FALSE], diag(values, length(kept)))
  }
  parts <- svd(model$Theta)
  c(list(d = parts$d, u = model$X %*% parts$u, v = model$Y %*% parts$v), iterate)
}

#' Tell the user of a negative eigenvalue that the best approximation would have kept
#'
#' It spoils a fit to measurements, but leaves a factorization's components right.
#' @inheritParams significant
#' @return Whether the matrix has such a value.
#' @noRd
misses_negative_part <- function(last, problem, settings) {
  lowest <- last$lowest / last$gain
  noise <- max(2 * last$highest, 10 * last$residual_norms) / last$gain
  if (!problem$symmetric || -lowest <= max(noise, negligible(last, 1e-6))) return(FALSE)
  belongs <- is.null(settings$rank) || -lowest > abs(last$values[settings$rank])
  if (belongs && settings$which == "magnitude" && !settings$psd) {
    signal <- if (problem$task == "factorization") inform else warn
    signal(
      "indefinite", "A fixed step climbs to the largest eigenvalues, and has left out a negative ",
      "one near ", signif(lowest, 3), ". To fit it, use method \"op\" or \"re\" without a `step`.",
      data = list(value = lowest)
    )
  }
  TRUE
}

#' What to change after a run that did not converge
#' @inheritParams significant
#' @noRd
fixed_advice <- function(last, settings) {
  step <- signif(last$safe_step, 2)
  mu <- if (settings$mu * last$gain >= 3.5) signif(2 / last$gain, 2) else settings$mu
  if (settings$method == "gd" || is.null(settings$step)) mu <- settings$mu
  unstable <- last$stop_reason %in% c("diverged", "oscillating")
  change <- paste0("`dmd_control(step = ", step, if (mu != settings$mu) paste(", mu =", mu), ")`")
  advice <- if (last$stop_reason == "stalled") {
    "The rounds ended short of `tol`. Use `refit = TRUE`, or lower `round_tol`."
  } else if (unstable || last$step > 3.5 * step || mu != settings$mu) {
    paste0("The steps are too long for this matrix: try ", change, ".")
  } else if (last$step < step / 4) {
    paste0("Raise `max_iter`, or take a longer step: ", change, " is stable for this matrix.")
  } else {
    "Raise `max_iter`, or use method \"op\" or \"re\" without a `step`."
  }
  list(advice = advice, advice_data = list(step = step, mu = mu))
}
