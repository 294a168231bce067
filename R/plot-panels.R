#' A panel: what to draw, apart from how
#'
#' Base graphics and ggplot2 both draw from this.
#'
#' @param curves A list of lists of `x` and `y`. Its names, if any, make the legend.
#' @param xlab,ylab Strings or expressions.
#' @param log `""`, `"x"`, `"y"` or `"xy"`.
#' @param type `"l"` for lines, `"p"` for points, `"o"` for both.
#' @param keys Labels for the legend, as an expression, if the names will not do.
#' @param saddles A data frame from `dmd_saddles()`, or `NULL`.
#' @param chosen A list of `x` and `y`: a point to ring, or `NULL`.
#' @noRd
new_panel <- function(curves, xlab, ylab, log = "y", type = "l", keys = names(curves),
                      saddles = NULL, chosen = NULL) {
  list(
    curves = curves, xlab = xlab, ylab = ylab, log = log, type = type, keys = keys,
    saddles = saddles, chosen = chosen
  )
}

# The first six are those of the paper's Figure 1, in its order.
panel_names <- c(
  "error", "gradient", "distance", "alignment", "outside", "magnitudes", "objective", "values",
  "path"
)

panel_columns <- c(
  error = "^error$", gradient = "^gradient_norm$", distance = "^distance_",
  alignment = "^alignment_", outside = "^outside$", magnitudes = "^magnitude_",
  objective = "^objective$"
)

panel_label <- function(name) {
  switch(name,
    error = "Squared error",
    gradient = "Gradient norm",
    distance = expression("Squared distance to" ~ A[rho]),
    alignment = expression("Alignment" ~ ~ sigma[i](Phi * Phi^"T")),
    outside = expression("Outside the truth" ~ ~ "tr"(Psi * Psi^"T")),
    magnitudes = expression("Magnitude" ~ ~ sigma[i](Theta)),
    objective = "Objective"
  )
}

axis_label <- function(against) c(iteration = "Iteration", seconds = "Seconds")[[against]]

columns_for <- function(trace, name) grep(panel_columns[[name]], names(trace), value = TRUE)

has_panel <- function(name, trace) {
  values <- unlist(trace[columns_for(trace, name)], use.names = FALSE)
  any(is.finite(values) & values != 0)
}

#' The names of the panels that the user asks for
#' @param which Names or numbers.
#' @param allowed A character vector.
#' @noRd
check_panels <- function(which, allowed) {
  named <- if (is.numeric(which)) allowed[match(which, seq_along(allowed))] else which
  if (is.character(named) && length(named) > 0 && all(named %in% allowed)) return(named)
  refuse_argument(which, "which", paste("among", enumerate(allowed, Inf), "or their numbers"))
}

refuse_without_truth <- function(name) {
  abort(
    "argument", "The \"", name, "\" panel needs the truth. Fit again with ",
    "`control = dmd_control(truth = )`."
  )
}

default_trace_panels <- function(trace) {
  truth <- "error" %in% names(trace)
  names <- if (truth) panel_names[1:6] else c("objective", "gradient", "magnitudes")
  Filter(function(name) has_panel(name, trace), names)
}

#' One panel of a trace
#' @param name A string among the names of `panel_columns`.
#' @param trace A `dmd_trace`.
#' @noRd
trace_panel <- function(name, trace) {
  columns <- columns_for(trace, name)
  if (length(columns) == 0 && name %in% c("error", "distance", "alignment", "outside")) {
    refuse_without_truth(name)
  }
  if (name == "magnitudes") {
    # Those that are only rounding would stretch the axis over sixteen decades.
    sizes <- vapply(trace[columns], function(y) max(0, abs(y), na.rm = TRUE), 0)
    columns <- columns[sizes > 1e-12 * max(0, sizes)]
  }
  curves <- lapply(trace[columns], function(y) list(x = trace$iteration, y = abs(y)))
  index <- as.integer(sub("\\D+", "", columns))
  letter <- if (name == "distance") quote(rho) else quote(i)
  several <- endsWith(panel_columns[[name]], "_")
  names(curves) <- if (several) sprintf("%s = %d", as.character(letter), index)
  new_panel(
    curves, "Iteration", panel_label(name),
    log = if (name %in% c("alignment", "outside")) "" else "y",
    type = if (nrow(trace) <= 30) "o" else "l",
    keys = if (several) as.expression(lapply(index, function(k) bquote(.(letter) == .(k + 0)))),
    saddles = attr(trace, "saddles")
  )
}

trace_panels <- function(trace, which) {
  if (is.null(trace[["iteration"]])) abort("argument", "The trace has lost its `iteration` column.")
  which <- which %||% default_trace_panels(trace)
  if (length(which) == 0) which <- "objective"
  lapply(check_panels(which, panel_names[1:7]), trace_panel, trace)
}

#' A fit's values; on a log axis, the negative ones are a curve of their own
#' @param fit A `dmd_fit`.
#' @param most A count: how many to show.
#' @param log A flag, or `NULL` to choose.
#' @noRd
values_panel <- function(fit, most = fit$rank, log = NULL) {
  values <- utils::head(magnitudes(fit), most)
  sizes <- abs(values[values != 0])
  log <- log %||% (length(sizes) > 1 && max(sizes) > 100 * min(sizes))
  signs <- if (log) factor(values < 0, c(FALSE, TRUE), c("Positive", "Negative")) else 0 * values
  curves <- lapply(split(seq_along(values), signs, drop = TRUE), function(k) {
    list(x = k, y = if (log) abs(values[k]) else values[k])
  })
  name <- if (fit$symmetric) "Eigenvalue" else "Singular value"
  if (!is.null(fit$covariance)) name <- "Variance"
  mirrored <- log && any(values < 0)
  new_panel(
    if (mirrored) curves else unname(curves), "Component", paste0(name, if (mirrored) ", absolute"),
    log = if (log) "y" else "", type = if (is.unsorted(values) && is.unsorted(-values)) "p" else "o"
  )
}

path_panel <- function(fit) {
  path <- fit[["path"]]
  if (NROW(path) == 0) {
    abort(
      "argument", "This fit has no \"path\": only completion and sensing by the default solver ",
      "hold observations out, and only to choose the rank or the penalty."
    )
  }
  # The search lowers the penalty, and the rank follows; without shrinkage it raises the rank.
  along <- if (all(path$penalty > 0)) "penalty" else "rank"
  path <- path[order(path$skip_diagonal, path[[along]]), ]
  stages <- split(path, c("All entries", "Without the diagonal")[path$skip_diagonal + 1])
  curves <- lapply(stages, function(stage) list(x = stage[[along]], y = stage$held_out))
  chosen <- path[path$chosen, ]
  wide <- min(path$held_out) > 0 && max(path$held_out) > 20 * min(path$held_out)
  new_panel(
    if (length(curves) == 1) unname(curves) else curves,
    paste(if (along == "rank") "Rank" else "Penalty", "(the choice is ringed)"),
    "Held-out RMSE",
    log = paste0(if (along == "penalty") "x", if (wide) "y", ""), type = "o",
    chosen = list(x = chosen[[along]], y = chosen$held_out)
  )
}

#' The panels of a fit
#'
#' A fixed step is run for its history, and a default solver for its result.
#' @param fit A `dmd_fit`.
#' @param which Names or numbers of panels, or `NULL`.
#' @noRd
fit_panels <- function(fit, which) {
  trace <- dmd_trace(fit)
  if (is.null(which)) {
    history <- if (nrow(trace) > 1) default_trace_panels(trace)
    which <- if (length(history) > 0 && (!is.null(fit[["step"]]) || "error" %in% history)) {
      history
    } else if (NROW(fit[["path"]]) > 0) {
      c("values", "path")
    } else {
      c("values", utils::head(intersect(c("gradient", "objective"), history), 1))
    }
  }
  lapply(check_panels(which, panel_names), function(name) {
    switch(name, values = values_panel(fit), path = path_panel(fit), trace_panel(name, trace))
  })
}

comparison_panel <- function(comparison, which, against) {
  against <- check_choice(against, "against", c("iteration", "seconds"))
  traces <- attr(comparison, "traces")[comparison[["fit"]]]
  if (length(traces) == 0) abort("argument", "`x` has lost its traces. Call `dmd_compare()` again.")
  choices <- c("error", "objective", "gradient")
  shared <- Filter(function(name) all(vapply(traces, has_panel, TRUE, name = name)), choices)
  name <- check_choice(which %||% c(shared, "objective")[1], "which", choices)
  curves <- lapply(traces, function(trace) {
    column <- columns_for(trace, name)
    if (length(column) == 0) refuse_without_truth(name)
    list(x = trace[[against]], y = trace[[column]])
  })
  new_panel(curves, axis_label(against), panel_label(name))
}

# Okabe and Ito's colours, which stay distinct under colour blindness, without their pale yellow.
curve_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

#' Colours and line types, so that curves differ in print too
#' @param count A count of curves.
#' @noRd
curve_styles <- function(count) {
  list(col = rep_len(curve_colours, count), lty = rep_len(c(1, 5, 4, 2, 6, 3), count))
}

#' A curve with `NA` wherever the axes cannot show it
#' @param curve A list of `x` and `y`.
#' @param log A string, as in `new_panel()`.
#' @noRd
visible_part <- function(curve, log) {
  shown <- is.finite(curve$y) & (curve$y > 0 | !grepl("y", log)) & (curve$x > 0 | !grepl("x", log))
  list(x = replace(curve$x, !shown, NA), y = replace(curve$y, !shown, NA))
}
