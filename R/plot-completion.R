# The panels that show how well a completion went.

#' Held-out observations against their predictions, with the prediction intervals
#' @param fit A `dmd_fit`.
#' @noRd
held_out_panel <- function(fit) {
  cells <- fit[["held_out"]]
  if (NROW(cells) == 0) {
    abort("argument", "This fit has no \"held_out\" cells: only a completion by the default ",
          "solver holds some out, and only to choose its rank or its shrinkage.")
  }
  bounded <- !is.null(cells[["lwr"]]) && !anyNA(cells$lwr)
  outside <- logical(nrow(cells))
  if (bounded) outside <- cells$value < cells$lwr | cells$value > cells$upr
  units <- colour_units(cells$value, cells$j, fit$symmetric)
  for (name in intersect(c("value", "fit", "lwr", "upr"), names(cells))) {
    cells[[name]] <- (cells[[name]] - units$center[cells$j]) / units$scale[cells$j]
  }
  sample <- function(most) utils::head(interleaved(nrow(cells)), most)
  shown <- sample(5000)
  curves <- lapply(split(shown, outside[shown]), function(k) {
    list(x = cells$fit[k], y = cells$value[k])
  })
  present <- sort(unique(outside[shown])) + 1
  keys <- sprintf(c("Inside its interval: %.0f%%", "Outside: %.0f%%"),
                  100 * c(mean(!outside), mean(outside)))
  bars <- cells[sample(300), ]
  ends <- range(cells$fit[shown], na.rm = TRUE)
  new_panel(
    curves, paste0("Predicted", units$note), paste0("Held out", units$note), log = "",
    keys = if (bounded) keys[present],
    styles = c(crowd_styles(length(shown)),
               list(col = curve_colours[present], pch = curve_symbols[present])),
    marks = list(
      if (bounded) {
        new_mark("segments", bars$fit, bars$lwr, "grey82", xend = bars$fit, yend = bars$upr)
      },
      new_mark("segments", ends[1], ends[1], "grey20", xend = ends[2], yend = ends[2])
    )
  )
}

#' Each column's own units, if the columns differ so much that one scale would show only a few
#' @param values,columns A numeric vector, and the column of each of its elements.
#' @param symmetric A flag: whether the columns are also the rows, and so share their units.
#' @return A list: `center` and `scale` by column, and a `note` for the axis.
#' @noRd
colour_units <- function(values, columns, symmetric) {
  columns <- factor(columns, seq_len(max(columns)))
  center <- c(tapply(values, columns, mean))
  scale <- c(tapply(values, columns, stats::sd))
  typical <- stats::median(scale[which(scale > 0)])
  few <- stats::median(tabulate(columns)[!is.na(center)]) < 3
  if (symmetric || few || !isTRUE(stats::sd(values) > 3 * typical)) {
    return(list(center = numeric(length(center)), scale = rep(1, length(center)), note = ""))
  }
  list(center = center, scale = ifelse(scale > 0 & !is.na(scale), scale, Inf),
       note = ", in each column's standard units")
}

image_titles <- c("Observed", "Completed")

#' The matrix as an image, with its gaps and with them filled
#'
#' A large one is shown by evenly spaced rows and columns.
#' @inheritParams held_out_panel
#' @return A list of two panels.
#' @noRd
matrix_panels <- function(fit) {
  cells <- fit[["cells"]]
  if (fit$task != "completion" || is.null(cells)) {
    abort("argument", "The \"matrix\" panels are for a completion that knows which cells were ",
          "observed. One from shares on a cluster, or saved by an earlier version, does not.")
  }
  shown <- lapply(fit$dim, function(extent) unique(round(seq(1, extent, length.out = 300))))
  grid <- expand.grid(i = shown[[1]], j = shown[[2]])
  entries <- function(i, j) unname(suppressWarnings(predict_entries(fit, i, j)))
  after <- matrix(entries(grid$i, grid$j), length(shown[[1]]))
  before <- NA * after
  for (sides in if (fit$symmetric) list(1:2, 2:1) else list(1:2)) {
    place <- cbind(match(cells[[sides[1]]], shown[[1]]), match(cells[[sides[2]]], shown[[2]]))
    seen <- which(!is.na(rowSums(place)))
    before[place[seen, , drop = FALSE]] <- after[place[seen, , drop = FALSE]] + fit$residuals[seen]
  }
  after[!is.na(before)] <- before[!is.na(before)]

  known <- !is.na(after)
  units <- colour_units(after[known], col(after)[known], fit$symmetric)
  rescaled <- function(x) (x - units$center[col(x)]) / units$scale[col(x)]
  typical <- rescaled(if (sum(!is.na(before)) >= 100) before else after)
  levels <- pretty(stats::quantile(typical, c(0.01, 0.99), na.rm = TRUE, names = FALSE), 4)
  Map(image_panel, list(rescaled(before), rescaled(after)), image_titles,
      MoreArgs = list(levels = levels, dim = fit$dim, names = fit$dimnames, note = units$note))
}

#' @param values A matrix, which stands for one of dimensions `dim` and dimnames `names`.
#' @param levels A numeric vector: the values in the legend, which span the colours.
#' @noRd
image_panel <- function(values, title, levels, dim, names, note) {
  palette <- grDevices::hcl.colors(101)
  colour <- function(x) {
    share <- (x - min(levels)) / max(diff(range(levels)), .Machine$double.xmin)
    replace(palette[1 + round(100 * pmin(pmax(share, 0), 1))], is.na(x), "grey92")
  }
  keys <- c(format(levels, trim = TRUE), "gap")
  ticks <- lapply(dim, function(extent) axis_ticks(c(0.5, extent), FALSE, 1))
  # Names replace the numbers where all of them have room.
  for (side in which(lengths(names) > 0 & c(dim[1] <= 20, sum(nchar(names[[2]])) + dim[2] <= 40))) {
    ticks[[side]] <- list(at = seq_len(dim[side]), labels = shortened(names[[side]]))
  }
  new_panel(
    rep(list(list(x = NA, y = NA)), length(keys)), paste0("Column", sub(",", "; colours", note)),
    "Row", log = "", keys = keys, styles = list(type = "bar", col = colour(c(levels, NA))),
    marks = list(new_mark("image", c(0.5, dim[2] + 0.5), -c(dim[1] + 0.5, 0.5),
                          colours = matrix(colour(values), nrow(values)))),
    ticks = list(x = ticks[[2]], y = list(at = -ticks[[1]]$at, labels = ticks[[1]]$labels)),
    title = title
  )
}
