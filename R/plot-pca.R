#' Plot principal components
#'
#' Draws the scree plot, the scores, the loadings or a biplot, in base graphics or with ggplot2.
#'
#' * `"scree"` draws each component's variance beside the noise level: see
#'   [screeplot()][screeplot.dmd_pca].
#' * `"scores"` draws the observations on two components, coloured by `group`. With more than ten
#'   groups, each is labelled in the plot and there is no legend.
#' * `"loadings"` draws each variable's loadings. Of more than 30 variables it shows the 30 with the
#'   largest loadings. If they have no names, or are named by numbers such as wavelengths, it draws
#'   them all, as curves.
#' * `"biplot"` draws the scores and the variables together. The variables that the two components
#'   describe best get arrows, and the others small dots. An arrow points to the variable's loadings
#'   times the components' standard deviations, and all arrows are enlarged by the same factor.
#'
#' Observations are labelled if there are at most 60. A label that finds no room is left out.
#'
#' The axes give each component's share of the total variance. If fewer than two components stand
#' above the noise, the first two are drawn all the same, and the axis says which was not kept.
#'
#' Calls that were written for [prcomp()] keep their meaning. `biplot()` with an argument of
#' [biplot.prcomp()] or [biplot.default()], such as `scale` or `xlabs`, draws the classical biplot.
#' `autoplot()` with an argument of ggfortify's, such as `data`, `colour` or `loadings`, is drawn by
#' that package, with the shares on its axes corrected.
#'
#' @param x,object A result of [dmd_pca()].
#' @param which A string: the plot.
#' @param ... Graphical parameters, as in [plot.dmd_fit()], or for the scree plot the arguments of
#'   [screeplot()][screeplot.dmd_pca].
#' @param choices The numbers of the components to draw: two, or for loadings any number.
#' @param group A vector with an element for each observation. Numbers with many values are cut into
#'   five ranges.
#' @param arrows A count: the most variables that get an arrow.
#' @return `x`, invisibly. `autoplot()` returns a ggplot.
#' @examples
#' pca <- dmd_pca(iris[1:4], rank = 2, scale = TRUE)
#' plot(pca, "scores", group = iris$Species)
#' plot(pca, "loadings")
#' biplot(pca, group = iris$Species)
#' @export
plot.dmd_pca <- function(x, which = c("scree", "scores", "loadings", "biplot"), ...,
                         choices = NULL, group = NULL, arrows = 12) {
  if (missing(which) && !(is.null(group) && is.null(choices))) which <- "scores"
  which <- check_choice(which, "which", pca_plots)
  if (which == "scree") return(screeplot.dmd_pca(x, ...))
  draw_panels(list(pca_panel(x, which, choices, group, arrows)), ...)
  invisible(x)
}

pca_plots <- c("scree", "scores", "loadings", "biplot")

#' @rdname plot.dmd_pca
#' @importFrom stats biplot
#' @export
biplot.dmd_pca <- function(x, choices = 1:2, ..., group = NULL, arrows = 12) {
  classical <- c("", "scale", "pc.biplot", "var.axes", "xlabs", "ylabs", "expand", "arrow.len")
  dots <- list(...)
  if (any((names(dots) %||% character(length(dots))) %in% classical) ||
        length(dots[["col"]]) == 2 && is.null(group) || length(dots[["cex"]]) == 2) {
    chosen_components(x, choices, 2)
    stats::biplot(as_prcomp(x), choices, ...)
    return(invisible(x))
  }
  plot.dmd_pca(x, "biplot", ..., choices = choices, group = group, arrows = arrows)
}

#' @rdname plot.dmd_pca
#' @exportS3Method ggplot2::autoplot
autoplot.dmd_pca <- function(object, which = c("scores", "scree", "loadings", "biplot"), ...,
                             choices = NULL, group = NULL, arrows = 12) {
  if (is.data.frame(which)) return(ggfortify_plot(object, data = which, ...))
  which <- check_choice(if (missing(which)) "scores" else which, "which", pca_plots)
  if (which == "scree") return(panel_ggplot(pca_scree_panel(object, ...)))
  if (...length() > 0) return(ggfortify_plot(object, ...))
  panel_ggplot(pca_panel(object, which, choices, group, arrows))
}

ggfortify_plot <- function(pca, ..., x = 1, y = 2, variance_percentage = TRUE) {
  if (!requireNamespace("ggfortify", quietly = TRUE)) {
    abort("argument", "These arguments of `autoplot()` need the package ggfortify. ",
          "See `?plot.dmd_pca` for those that do not.")
  }
  titles <- chosen_components(pca, c(x, y), 2)$titles
  drawing <- ggplot2::autoplot(as_prcomp(pca), ..., x = x, y = y, variance_percentage = FALSE)
  if (variance_percentage) drawing + ggplot2::labs(x = titles[1], y = titles[2]) else drawing
}

as_prcomp <- function(pca) {
  structure(utils::modifyList(unclass(pca), pca[["plane"]] %||% list()), class = "prcomp")
}

#' Some components' `sdev`, `rotation`, `x` and axis `titles`
#' @param choices Their numbers.
#' @param count How many there must be, or `NULL`.
#' @noRd
chosen_components <- function(pca, choices, count = NULL) {
  known <- as_prcomp(pca)
  available <- length(known$sdev)
  if (!is.numeric(choices) || length(choices) != (count %||% max(1, length(choices)))) {
    refuse_argument(choices, "choices", "the numbers of two components")
  }
  if (!all(choices %in% seq_len(available))) {
    abort("argument", "The plot needs components ", enumerate(choices), ", and there ",
          if (available == 1) "is " else "are ", available, ". Give `dmd_pca()` a larger `rank`.")
  }
  sdev <- known$sdev[choices]
  list(
    sdev = sdev, rotation = known$rotation[, choices, drop = FALSE],
    x = known[["x"]][, choices, drop = FALSE],
    titles = sprintf("PC%d (%.1f%%%s)", choices, 100 * variance_shares(sdev^2, pca),
                     ifelse(choices > pca$rank, ", not kept", ""))
  )
}

pca_panel <- function(pca, which, choices, group, arrows) {
  choices <- choices %||% seq_len(min(2, length(as_prcomp(pca)$sdev)))
  if (which == "loadings") return(loadings_panel(chosen_components(pca, choices)))
  scores_of(pca)
  if (which == "scores" && length(choices) == 1) {
    one <- chosen_components(pca, choices)
    return(scores_panel(cbind(seq_along(one$x), one$x), c("Observation", one$titles), group, FALSE))
  }
  two <- chosen_components(pca, if (length(choices) == 1) 1:2 else choices, 2)
  # Equal units would flatten the cloud if one component is much the larger.
  square <- max(two$sdev) <= 2 * min(two$sdev)
  panel <- scores_panel(two$x, two$titles, group, square)
  if (which == "biplot") with_variables(panel, two, check_count(arrows, "arrows", 0)) else panel
}

loadings_panel <- function(components) {
  rotation <- components$rotation
  count <- nrow(rotation)
  names <- rownames(rotation) %||% seq_len(count)
  columns <- stats::setNames(seq_len(ncol(rotation)), components$titles)
  places <- suppressWarnings(as.numeric(sub("^[A-Za-z.]{0,6}([0-9.]+) ?[a-z]{0,3}$", "\\1", names)))
  if (count > 30 && !anyNA(places) && !(is.unsorted(places) && is.unsorted(-places))) {
    curves <- lapply(columns, function(k) list(x = places, y = unname(rotation[, k])))
    return(new_panel(curves, "Variable", "Loading", log = "", styles = list(lty = 1),
                     marks = list(new_mark("rules", NULL, 0, "grey30"))))
  }
  # Each component has its share of the places.
  standing <- apply(matrix(apply(-abs(rotation), 2, rank, ties.method = "first"), count), 1, min)
  shown <- utils::head(order(standing), 30)
  shown <- shown[order(rotation[shown, 1])]
  y <- seq_along(shown)
  shifts <- (mean(columns) - columns) * min(0.25, 0.6 / length(columns))
  curves <- lapply(columns, function(k) list(x = unname(rotation[shown, k]), y = y + shifts[[k]]))
  stems <- new_mark("segments", 0 * along_curves(curves, "x"), along_curves(curves, "y"),
                    rep(rep_len(curve_colours, length(curves)), each = length(y)),
                    xend = along_curves(curves, "x"), yend = along_curves(curves, "y"))
  new_panel(
    curves, paste0("Loading", if (count > 30) paste(": the largest 30 of", big_number(count))),
    NULL, log = "", styles = list(type = "p"),
    marks = list(new_mark("rules", 0, NULL, "grey30"), stems),
    ticks = list(y = list(at = y, labels = shortened(names[shown])))
  )
}
