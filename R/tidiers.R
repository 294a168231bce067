#' Tidy summaries and ggplot2 graphics
#'
#' Methods for the generics of broom (by way of generics) and ggplot2. They are registered when
#' those packages load; dirmag needs neither.
#'
#' @param x A result of [dmd_fit()].
#' @param object A result of [dmd_fit()], [dmd_trace()] or [dmd_compare()].
#' @param which One panel, as in [plot.dmd_fit()] or [dmd_compare()]. The default is the first that
#'   `plot()` would draw.
#' @param against The horizontal axis.
#' @param ... Not used.
#' @return `tidy()` gives a data frame with a row for each `component`: its `value`, and the `share`
#'   that it explains of the matrix's squared Frobenius norm, or of the variance for
#'   [dmd_covariance()]; `NA` if that is not known.
#'
#'   `glance()` gives one row: `method`, `rank`, `rank_reason`, `converged`, `stop_reason`,
#'   `iterations`, `seconds` and the last `objective`.
#'
#'   `autoplot()` gives a ggplot.
#' @examples
#' fit <- dmd_fit(cor(mtcars), rank = 3)
#' if (requireNamespace("generics", quietly = TRUE)) {
#'   print(generics::tidy(fit))
#'   print(generics::glance(fit))
#' }
#' if (requireNamespace("ggplot2", quietly = TRUE)) ggplot2::autoplot(fit)
#' @name dmd_tidiers
NULL

# nolint start: object_name_linter. The generics are not imported, so lintr cannot see them.

#' @rdname dmd_tidiers
#' @exportS3Method generics::tidy
tidy.dmd_fit <- function(x, ...) {
  x <- current_fit(x)
  data.frame(component = seq_len(x$rank), value = unname(magnitudes(x)), share = unname(shares(x)))
}

#' @rdname dmd_tidiers
#' @exportS3Method generics::glance
glance.dmd_fit <- function(x, ...) {
  trace <- dmd_trace(x)
  data.frame(
    unclass(x)[c("method", "rank", "rank_reason", "converged", "stop_reason", "iterations")],
    seconds = last_value(trace, "seconds"), objective = last_value(trace, "objective")
  )
}

#' @rdname dmd_tidiers
#' @exportS3Method ggplot2::autoplot
autoplot.dmd_fit <- function(object, which = NULL, ...) {
  panel_ggplot(fit_panels(object, check_one_panel(which))[[1]])
}

#' @rdname dmd_tidiers
#' @exportS3Method ggplot2::autoplot
autoplot.dmd_trace <- function(object, which = NULL, ...) {
  panel_ggplot(trace_panels(object, check_one_panel(which))[[1]])
}

#' @rdname dmd_tidiers
#' @exportS3Method ggplot2::autoplot
autoplot.dmd_compare <- function(object, which = NULL, against = c("iteration", "seconds"), ...) {
  panel_ggplot(comparison_panel(object, which, against))
}

# nolint end

check_one_panel <- function(which) {
  if (length(which) <= 1) which else refuse_argument(which, "which", "one panel")
}

#' Draw a panel with ggplot2
#' @param panel What `new_panel()` returns.
#' @noRd
panel_ggplot <- function(panel) {
  .data <- ggplot2::.data
  curves <- lapply(panel$curves, visible_part, panel$log)
  labels <- names(curves) %||% seq_along(curves)
  along <- function(axis) as.double(unlist(lapply(curves, `[[`, axis), use.names = FALSE))
  data <- data.frame(
    x = along("x"), y = along("y"),
    curve = factor(rep(labels, lengths(lapply(curves, `[[`, "x"))), labels)
  )
  style <- curve_styles(length(curves))
  keys <- panel$keys %||% ggplot2::waiver()
  guide <- if (is.null(panel$keys)) "none" else "legend"
  logged <- function(axis) grepl(axis, panel$log) && !all(is.na(data$y))
  ggplot2::ggplot(data, ggplot2::aes(.data$x, .data$y, colour = .data$curve)) + list(
    if (NROW(panel$saddles) > 0) {
      ggplot2::geom_rect(
        ggplot2::aes(xmin = .data$enter, xmax = .data$leave), panel$saddles,
        ymin = -Inf, ymax = Inf, fill = "grey50", alpha = 0.2, inherit.aes = FALSE
      )
    },
    if (panel$type != "p" && anyDuplicated(data$curve[!is.na(data$y)])) {
      ggplot2::geom_path(ggplot2::aes(linetype = .data$curve), na.rm = TRUE)
    },
    if (panel$type != "l") ggplot2::geom_point(na.rm = TRUE),
    if (!is.null(panel$chosen)) {
      ggplot2::annotate("point", panel$chosen$x, panel$chosen$y, shape = 1, size = 5)
    },
    if (logged("x")) ggplot2::scale_x_log10(),
    if (logged("y")) ggplot2::scale_y_log10(),
    ggplot2::scale_colour_manual(NULL, values = style$col, labels = keys, guide = guide),
    ggplot2::scale_linetype_manual(NULL, values = style$lty, labels = keys, guide = guide),
    ggplot2::labs(x = panel$xlab, y = panel$ylab)
  )
}
