#' Draw panels in base graphics
#' @param panels A list of what `new_panel()` returns.
#' @param main A title for them all, or `NULL`.
#' @param ... The user's graphical parameters.
#' @noRd
draw_panels <- function(panels, ..., main = NULL) {
  force(panels)
  grDevices::dev.hold()
  on.exit(grDevices::dev.flush())
  if (length(panels) == 1) return(draw_panel(panels[[1]], list(..., main = main)))

  # Setting mfrow resets cex and mex, so they are restored after it.
  old <- graphics::par(c("mfrow", "cex", "mex", "mar", "oma", "mgp", "tcl"))
  on.exit(graphics::par(old), add = TRUE)
  size <- grDevices::dev.size()
  graphics::par(
    mfrow = panel_layout(length(panels), size[1] / size[2]), mar = c(3.4, 4.6, 2.4, 1),
    oma = c(0, 0, if (is.null(main)) 0 else 2, 0), mgp = c(2.1, 0.6, 0), tcl = -0.3
  )
  graphics::par(cex = min(0.85, max(0.3, min(graphics::par("fin")) / 3)))
  for (panel in panels) draw_panel(panel, list(...))
  graphics::title(main = main, outer = TRUE)
}

# The rows and columns that give the largest panels a little wider than they are high.
panel_layout <- function(count, aspect) {
  rows <- seq_len(count)
  columns <- ceiling(count / rows)
  best <- which.max(pmin(aspect / columns / 1.1, 1 / rows))
  c(rows[best], columns[best])
}

#' Draw one panel
#' @param panel What `new_panel()` returns.
#' @param given A list: the user's graphical parameters.
#' @noRd
draw_panel <- function(panel, given) {
  count <- length(panel$curves)
  style <- c(curve_styles(count), list(lwd = 1.8, pch = c(16, 2, 15, 5), type = panel$type))
  keys <- panel$keys
  if (is.expression(keys) && count > 4) {
    # A long numbered family has its first three told apart, and the rest in grey.
    keys <- c(keys[1:3], "later")
    style$col[-(1:3)] <- "grey60"
    style$lty[-(1:3)] <- 1
  }
  styled <- names(given) %in% names(style)
  style[names(given)[styled]] <- given[styled]
  style <- lapply(style, rep_len, count)
  log <- given[["log"]] %||% panel$log
  curves <- lapply(panel$curves, visible_part, log)
  if (all(is.na(unlist(lapply(curves, `[[`, "y"))))) return(draw_nothing(panel, given))

  frame <- utils::modifyList(
    list(
      xlim = data_range(curves, "x"), ylim = data_range(curves, "y"), log = log,
      xlab = panel$xlab, ylab = panel$ylab, las = 1
    ),
    given[!styled]
  )
  x <- unlist(lapply(curves, `[[`, "x"))
  draw_frame(frame, counts = all(x == round(x), na.rm = TRUE))
  draw_saddles(panel$saddles)
  for (k in rev(seq_len(count))) do.call(graphics::lines, c(curves[[k]], lapply(style, `[[`, k)))
  if (!is.null(panel$chosen)) graphics::points(panel$chosen, cex = 2.4, lwd = 1.5)
  if (!isFALSE(frame[["axes"]])) graphics::box(bty = frame[["bty"]] %||% graphics::par("bty"))
  if (length(keys) > 0) draw_legend(keys, style, NROW(panel$saddles) > 0)
}

data_range <- function(curves, axis) range(unlist(lapply(curves, `[[`, axis)), na.rm = TRUE)

draw_nothing <- function(panel, given) {
  graphics::plot.new()
  graphics::box()
  graphics::title(main = given[["main"]], xlab = panel$xlab, ylab = panel$ylab)
  graphics::text(0.5, 0.5, "Nothing to show", col = "grey40")
}

#' Set up the coordinates, and draw the titles and axes
#' @param frame A list of arguments for `plot.default()`.
#' @param counts A flag: whether the horizontal axis counts something.
#' @noRd
draw_frame <- function(frame, counts) {
  bare <- list(x = frame$xlim, y = frame$ylim, type = "n", axes = FALSE, ann = FALSE)
  do.call(graphics::plot.default, utils::modifyList(frame, bare), quote = TRUE)
  margins <- graphics::par("mar")
  label_line <- min(3.1, margins[2] - 1.2)
  with_looks <- function(draw, pattern, defaults) {
    do.call(draw, utils::modifyList(defaults, frame[grepl(pattern, names(frame))]), quote = TRUE)
  }
  for (side in if (!isFALSE(frame[["axes"]])) 1:2) {
    ticks <- axis_ticks(side, whole = side == 1 && counts)
    if (side == 2) {
      # Upright numbers must fit between the axis and its label.
      lines <- max(graphics::strwidth(ticks$labels, "inches")) / graphics::par("csi")
      size <- max(0.5, min(1, (label_line - 0.7) / lines))
      ticks <- c(ticks, list(mgp = c(3, 0.65, 0), cex.axis = size))
    }
    with_looks(graphics::axis, "^(las|tcl|tck|[xy]axt|family|.*[.]axis)$", c(side = side, ticks))
  }
  if (isFALSE(frame[["ann"]])) return(invisible())
  with_looks(graphics::title, "^(xlab|sub|family|.*[.](lab|sub))$", list())
  with_looks(graphics::title, "^(ylab|family|.*[.]lab)$", list(line = label_line))
  with_looks(graphics::title, "^(main|family|.*[.]main)$", list(line = min(2.6, margins[3] - 1.2)))
}

#' Ticks at powers of ten on a wide log axis, and plain numbers otherwise
#' @param side 1 or 2.
#' @param whole A flag: whether the axis counts something.
#' @noRd
axis_ticks <- function(side, whole) {
  ends <- sort(graphics::par("usr")[2 * side - 1:0])
  if (graphics::par(c("xlog", "ylog")[side]) && diff(ends) >= 2) {
    powers <- pretty(ends, 5)
    if (any(powers != round(powers))) powers <- seq(ceiling(ends[1]), floor(ends[2]))
    powers <- powers[powers >= ends[1] & powers <= ends[2]]
    return(list(at = 10^powers, labels = parse(text = paste0("10^", powers))))
  }
  at <- graphics::axTicks(side)
  if (whole && any(at == round(at))) at <- at[at == round(at)]
  scientific <- if (whole) FALSE else -1 + 2 * (max(abs(at)) < 1e5)
  list(at = at, labels = format(at, big.mark = ",", trim = TRUE, scientific = scientific))
}

draw_saddles <- function(saddles) {
  if (NROW(saddles) == 0) return(invisible())
  ends <- graphics::grconvertY(0:1, "npc")
  left <- if (graphics::par("xlog")) pmax(saddles$enter, 1) else saddles$enter
  graphics::rect(left, ends[1], saddles$leave, ends[2], col = "grey92", border = NA)
  right <- saddles$leave
  middle <- if (graphics::par("xlog")) sqrt(left) * sqrt(right) else left / 2 + right / 2
  graphics::axis(
    3, middle, saddles$rank,
    tick = FALSE, mgp = c(0, 0.1, 0), cex.axis = 0.8, col.axis = "grey35"
  )
}

#' A legend in the top margin, where no curve can cross it
#' @param keys A character vector or an expression: a label for each curve.
#' @param style A list of vectors of graphical parameters, one element for each curve.
#' @param raised A flag: whether to leave room for the saddles' ranks.
#' @noRd
draw_legend <- function(keys, style, raised) {
  pick <- function(x) x[seq_along(keys)]
  letter <- graphics::par("cin")[1] * graphics::par("cex")
  widest <- max(graphics::strwidth(keys, "inches")) + 3 * letter
  room <- (graphics::par("pin")[1] + 3 * letter) / widest
  most_rows <- max(1, floor(graphics::par("mar")[3] - 1 - raised))
  rows <- min(most_rows, ceiling(0.8 * length(keys) / room))
  columns <- ceiling(length(keys) / rows)
  above <- graphics::grconvertY(1, "npc", "inches") + (0.1 + 0.6 * raised) * graphics::par("csi")
  graphics::legend(
    graphics::grconvertX(0.5, "npc"), graphics::grconvertY(above, "inches"), keys,
    col = pick(style$col), lty = pick(replace(style$lty, style$type == "p", NA)),
    pch = pick(replace(style$pch, style$type == "l", NA)), lwd = pick(style$lwd), ncol = columns,
    cex = min(0.95, room / columns), xjust = 0.5, yjust = 0.15, seg.len = 1.6,
    x.intersp = 0.4, bty = "n", xpd = NA
  )
}
