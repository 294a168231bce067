# Observations as points, and variables as arrows among them.

#' @param scores A matrix of two columns.
#' @param titles Two strings.
#' @param group The user's vector, or `NULL`.
#' @param square A flag, as for `new_panel()`.
#' @noRd
scores_panel <- function(scores, titles, group, square) {
  count <- nrow(scores)
  groups <- as_groups(group, count)
  curves <- lapply(split(seq_len(count), groups %||% 1), function(rows) {
    list(x = unname(scores[rows, 1]), y = unname(scores[rows, 2]))
  })
  styles <- crowd_styles(count)
  if (count > 1000 || is.ordered(groups)) styles$pch <- 16
  if (length(curves) > length(curve_colours) || is.ordered(groups)) {
    styles$col <- group_colours(levels(groups), is.ordered(groups))
  }
  labels <- if (length(curves) > 10) {
    middle <- function(axis) vapply(curves, function(c) stats::median(c[[axis]], na.rm = TRUE), 0)
    largest <- utils::head(order(-tabulate(groups)), 60)
    label_mark(middle("x")[largest], middle("y")[largest], names(curves)[largest], "black", pi / 2)
  } else if (count <= 60 && !is.null(rownames(scores))) {
    outermost <- order(-rowSums(scale(scores)^2))
    label_mark(scores[outermost, 1], scores[outermost, 2], rownames(scores)[outermost], "grey30",
               pi / 2)
  }
  new_panel(
    curves, titles[1], titles[2], log = "", styles = styles, square = square,
    keys = if (!is.null(groups) && length(curves) <= 10) names(curves),
    marks = list(rules = new_mark("rules", if (titles[1] != "Observation") 0, 0, "grey70"),
                 labels = labels)
  )
}

label_mark <- function(x, y, text, col, angles) {
  new_mark("labels", unname(x), unname(y), rep_len(col, length(x)), text = shortened(text),
           angles = rep_len(angles, length(x)))
}

shortened <- function(text) {
  text <- as.character(text)
  long <- which(nchar(text, allowNA = TRUE) > 24)
  replace(text, long, paste0(substr(text[long], 1, 21), "..."))
}

#' A grouping as a factor without gaps or empty levels; ordered if it was cut from numbers
#' @noRd
as_groups <- function(group, count) {
  if (is.null(group)) return(NULL)
  if (is.data.frame(group) && ncol(group) == 1) group <- group[[1]]
  if (!is.atomic(group) || length(group) != count) {
    refuse_argument(group, "group", paste("a vector with", count_of(count, "element")))
  }
  cuts <- if (is.double(group) && is.numeric(group) && length(unique(group)) > 10) {
    unique(stats::quantile(group[is.finite(group)], 0:5 / 5, names = FALSE))
  }
  if (is.integer(group) && length(unique(group)) > 50) return(as_groups(group + 0, count))
  if (length(cuts) > 1) {
    ends <- format(cuts, digits = 3, trim = TRUE)
    group <- cut(group, cuts, make.unique(paste(ends[-length(ends)], "to", ends[-1])),
                 include.lowest = TRUE, ordered_result = TRUE)
  }
  groups <- factor(group, exclude = NULL)
  levels(groups)[is.na(levels(groups))] <- "NA"
  groups
}

group_colours <- function(levels, ordered) {
  count <- length(levels)
  colours <- if (ordered) {
    grDevices::hcl.colors(count + 1)[seq_len(count)]
  } else {
    grDevices::hcl(15 + 137.5 * seq_len(count), 75, rep_len(c(45, 70, 58), count))
  }
  replace(colours, levels == "NA", "grey70")
}

#' A panel of scores, with the variables' arrows added
#' @param two A list from `chosen_components()`.
#' @param most A count of arrows.
#' @noRd
with_variables <- function(panel, two, most) {
  tips <- scale_columns(two$rotation, two$sdev)
  reach <- apply(abs(two$x), 2, stats::quantile, 0.99, na.rm = TRUE)
  if (panel$square) reach[] <- max(reach)
  stretch <- max(apply(abs(tips), 2, max) / reach, na.rm = TRUE, .Machine$double.xmin)
  tips <- tips * 0.9 / stretch
  seen <- scale_columns(tips, 1 / pmax(reach, .Machine$double.xmin))
  shown <- spread_out(seen, most)
  rest <- setdiff(seq_len(nrow(tips)), shown)
  names <- rownames(tips) %||% seq_len(nrow(tips))
  grouped <- length(panel$curves) > 1
  ink <- if (grouped) "grey15" else "#A5370A"
  if (!grouped && nrow(two$x) > 300) panel$styles$col <- "#8DBBDB"
  labels <- label_mark(tips[shown, 1], tips[shown, 2], names[shown], ink,
                       atan2(seen[shown, 2], seen[shown, 1]))
  crowded <- length(rest) > 100
  panel$marks <- Filter(Negate(is.null), list(
    panel$marks$rules,
    new_mark("points", tips[rest, 1], tips[rest, 2], if (crowded) "grey45" else ink,
             pch = if (crowded) 46 else 3, cex = if (crowded) 1 else 0.4),
    new_mark("arrows", tips[shown, 1], tips[shown, 2], ink), join_labels(labels, panel$marks$labels)
  ))
  panel
}

join_labels <- function(first, second) {
  if (is.null(first) || is.null(second)) return(first %||% second)
  c(first[1], Map(c, first[-1], second[-1]))
}

#' The longest arrows, where one that points the same way as a longer one counts for less
#' @param tips A matrix of two columns.
#' @return Row numbers. An arrow too short to see is not among them.
#' @noRd
spread_out <- function(tips, most) {
  lengths <- sqrt(rowSums(tips^2))
  merit <- lengths * (lengths > 0.02 * max(lengths))
  shown <- integer()
  while (length(shown) < most && any(merit > 0)) {
    best <- which.max(merit)
    shown <- c(shown, best)
    alike <- drop(tips %*% tips[best, ]) > cos(pi / 12) * lengths * lengths[best]
    merit <- replace(merit * ifelse(alike, 0.6, 1), best, 0)
  }
  shown
}
