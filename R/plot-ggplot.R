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
