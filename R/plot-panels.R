#' A panel: what to draw, apart from how
#'
#' Base graphics and ggplot2 both draw from this.
#'
#' @param curves A list of lists of `x` and `y`. Its names, if any, make the legend.
#' @param xlab,ylab Strings or expressions.
#' @param log `""`, `"x"`, `"y"` or `"xy"`.
#' @param keys Labels for the first curves in the legend, if the names will not do.
#' @param styles A list of vectors that are recycled along the curves: `col`, `lty`, `pch`, `cex`,
#'   `alpha`, and `type`, which is `"l"` for lines, `"p"` for points, `"o"` for both or `"bar"`.
#' @param marks A list from `new_mark()`: things outside the legend.
#' @param saddles A data frame from `dmd_saddles()`, or `NULL`.
#' @param ticks A list that may have `x` and `y`, each a list of `at` and `labels`.
#' @param square A flag: whether a unit is as long on one axis as on the other.
#' @param title A string or `NULL`.
#' @noRd
new_panel <- function(curves, xlab, ylab, log = "y", keys = names(curves), styles = list(),
                      marks = list(), saddles = NULL, ticks = list(), square = FALSE,
                      title = NULL) {
  usual <- list(col = curve_colours, lty = curve_lines, pch = curve_symbols, cex = 1, alpha = 1,
                type = "l")
  list(
    curves = curves, xlab = xlab, ylab = ylab, log = log, keys = keys,
    styles = lapply(utils::modifyList(usual, styles), rep_len, length(curves)),
    marks = Filter(Negate(is.null), marks), saddles = if (NROW(saddles) > 0) saddles,
    ticks = ticks, square = square, title = title
  )
}

#' Something that is drawn with the curves
#' @param kind A string. These lie under the curves: `"rules"`, lines across the panel at `x` and at
#'   `y`; `"segments"` to `xend` and `yend`; `"image"`, a matrix of `colours` between the two `x`
#'   and the two `y`. These lie over them: `"points"` with `pch` and `cex`; `"arrows"` from the
#'   origin; `"labels"`, which put each `text` beside its point if there is room.
#' @param x,y Numeric vectors.
#' @param col Colours.
#' @param ... The further fields that the kind has.
#' @noRd
new_mark <- function(kind, x, y, col = "grey55", ...) {
  if (length(x) + length(y) > 0) list(kind = kind, x = x, y = y, col = col, ...)
}

lies_under <- function(mark) mark$kind %in% c("rules", "segments", "image")

# Okabe and Ito's colours, which stay distinct under colour blindness, without their pale yellow.
# Lines and symbols differ too, for print.
curve_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
curve_lines <- c(1, 5, 4, 2, 6, 3)
curve_symbols <- c(16, 17, 15, 18, 1, 2, 0)

#' A curve with `NA` wherever the axes cannot show it
#' @param curve A list of `x` and `y`.
#' @param log A string, as in `new_panel()`.
#' @noRd
visible_part <- function(curve, log) {
  shown <- is.finite(curve$y) & (curve$y > 0 | !grepl("y", log)) & (curve$x > 0 | !grepl("x", log))
  list(x = replace(curve$x, !shown, NA), y = replace(curve$y, !shown, NA))
}

along_curves <- function(curves, axis) as.double(unlist(lapply(curves, `[[`, axis), FALSE, FALSE))

#' The range that a panel's contents span on one axis, or `NULL` if it has none
#' @param axis `"x"` or `"y"`.
#' @noRd
panel_range <- function(panel, axis) {
  logged <- grepl(axis, panel$log)
  curves <- lapply(panel$curves, visible_part, panel$log)
  values <- c(along_curves(c(curves, panel$marks), axis),
              along_curves(panel$marks, paste0(axis, "end")))
  values <- values[is.finite(values) & (values > 0 | !logged)]
  if (length(values) == 0) return(NULL)
  ends <- range(values)
  bars <- any(panel$styles$type == "bar") && !all(is.na(along_curves(curves, "y")))
  if (bars && axis == "x") return(ends + c(-0.5, 0.5))
  if (bars) return(if (logged) ends / c(2, 1) else range(ends, 0))
  labelled <- any(vapply(panel$marks, `[[`, "", "kind") == "labels")
  if (labelled && !logged) ends + c(-0.08, 0.08) * diff(ends) else ends
}

#' An order of drawing in which no group of points buries another
#' @param count A count of points.
#' @noRd
interleaved <- function(count) order((seq_len(count) * 0.6180339887) %% 1)

#' Symbols that shrink and fade as they multiply
#' @inheritParams interleaved
#' @noRd
crowd_styles <- function(count) {
  crowd <- max(1, count / 150)
  list(type = "p", cex = max(0.2, crowd^-0.25), alpha = max(0.3, 0.9 * crowd^-0.15))
}

#' Ticks at powers of ten on a wide log axis, and plain numbers in one format otherwise
#' @param ends Two numbers: the ends of the axis.
#' @param logged A flag: whether the axis is logarithmic.
#' @param first If the axis counts something, the first count. Otherwise `NULL`.
#' @param at Numbers: the usual ticks.
#' @noRd
axis_ticks <- function(ends, logged, first, at = NULL) {
  whole <- !is.null(first)
  if (logged) ends <- log10(ends)
  if (logged && diff(ends) >= 2) {
    powers <- pretty(ends, 5)
    if (any(powers != round(powers))) powers <- seq(ceiling(ends[1]), floor(ends[2]))
    powers <- powers[powers >= ends[1] & powers <= ends[2]]
    return(list(at = 10^powers, labels = parse(text = paste0("10^", powers))))
  }
  at <- at %||% if (logged) grDevices::axisTicks(ends, TRUE) else pretty(ends)
  if (whole && any(at == round(at))) at <- at[at == round(at)]
  if (isTRUE(first == 1) && ends[1] <= 1) at <- c(1, at[at > 1])
  scientific <- if (whole) FALSE else -1 + 4 * (max(abs(at)) < 1e5)
  list(at = at, labels = format(at, big.mark = ",", trim = TRUE, scientific = scientific))
}

first_count <- function(panel) {
  x <- along_curves(panel$curves, "x")
  if (all(x == round(x), na.rm = TRUE)) min(x, Inf, na.rm = TRUE)
}

#' Find room for labels, the most important first, clear of each other and of the other points
#' @param x,y Numeric vectors: the points to label, in inches from the panel's lower left corner.
#' @param widths,height,size The labels' widths, their height and the panel's two sides, in inches.
#' @param angles Numbers: the direction in which each label would rather lie.
#' @return A list of the centres `x` and `y`, `NA` where there is no room, and whether each is `far`
#'   enough from its point to need a line.
#' @noRd
place_labels <- function(x, y, widths, height, size, angles) {
  turns <- rep(c(0, 1, -1, 2, -2, 3, -3, 4) * pi / 4, 4)
  reach <- rep(c(0.25, 1.2, 2.2, 3.4) * height, each = 8)
  preference <- order(reach / height + 1.1 * abs(turns))
  placed <- list(x = NA * x, y = NA * y, far = logical(length(x)))
  for (k in seq_along(x)) {
    across <- cos(angles[k] + turns)
    up <- sin(angles[k] + turns)
    side <- pmax(abs(across), abs(up))
    u <- x[k] + across * (reach + widths[k] / 2 / side)
    v <- y[k] + up * (reach + height / 2 / side)
    inside <- abs(u - size[1] / 2) <= (size[1] - widths[k]) / 2 &
      abs(v - size[2] / 2) <= (size[2] - height) / 2
    free <- function(t) {
      inside[t] && !any(abs(u[t] - placed$x) < (widths[k] + widths + height / 2) / 2 &
                          abs(v[t] - placed$y) < height, na.rm = TRUE) &&
        !any(abs(u[t] - x[-k]) < (widths[k] + height / 4) / 2 & abs(v[t] - y[-k]) < 0.6 * height,
             na.rm = TRUE)
    }
    best <- Find(free, preference)
    if (is.null(best)) next
    placed$x[k] <- u[best]
    placed$y[k] <- v[best]
    placed$far[k] <- reach[best] > height
  }
  placed
}
