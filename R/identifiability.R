#' Warnings that the observations cannot determine the answer
#' @param problem A problem from `prepare_problem()`.
#' @noRd
warn_unobserved <- function(problem) {
  unobserved <- problem$counts == 0
  if (!any(unobserved)) return(invisible())
  warn(
    "unobserved", "Nothing is observed in ", name_lines(unobserved, problem),
    ". Predictions there are ",
    if (problem$center) "the mean and the known effects alone." else "NA.",
    data = lapply(by_side(unobserved, problem), which)
  )
}

warn_disconnected <- function(problem) {
  graph <- .Call(C_connect, problem)
  group <- replace(graph$group, problem$counts == 0, NA)
  group <- match(group, unique(group[!is.na(group)]))
  sizes <- tabulate(group)
  if (length(sizes) > 1) {
    warn(
      "disconnected", "The observations fall into ", big_number(length(sizes)), " unconnected ",
      "groups, and entries between groups cannot be known. The smallest holds ",
      name_lines(group %in% which.min(sizes), problem), ". Fit each group by itself, or observe ",
      "entries that link them.",
      data = list(groups = by_side(group, problem))
    )
  } else if (problem$symmetric && graph$two_sided) {
    warn(
      "disconnected", "Every observation joins one set of rows to a second set, so entries within ",
      "a set cannot be known. If rows and columns are different things, use `symmetric = FALSE`."
    )
  }
}

#' @param run A solver's result.
#' @noRd
warn_underdetermined <- function(problem, run) {
  values <- run[["values"]] %||% run[["d"]]
  rank <- length(values)
  shrunk <- isTRUE(run$extra$penalty > 0)
  # Shrinkage makes up for a high rank, if held-out observations show that the fit predicts well.
  held_out <- run$extra$path$held_out
  if (shrunk && run$rank_reason != "given" && length(held_out) > 0) {
    if (isTRUE(problem$center) || min(held_out) < max(held_out) / 2) return(invisible())
  }
  count <- length(observed(problem))
  needed <- degrees_of_freedom(problem, rank)
  if (count < needed) {
    return(warn(
      "underdetermined", "There are too few observations for rank ", rank, ": ", big_number(count),
      " for ", big_number(needed), " degrees of freedom. Other matrices fit them as well. Lower ",
      "the rank, or observe more.",
      data = list(observations = count, needed = needed)
    ))
  }
  rank <- sum(values != 0)
  scarce <- problem[["counts"]] > 0 & problem[["counts"]] < rank
  if (!shrunk && any(scarce)) {
    warn(
      "underdetermined", "There are too few observations for rank ", rank, " in ",
      name_lines(scarce, problem), ". Each needs ", rank, ", or its other entries cannot be known.",
      data = lapply(by_side(scarce, problem), which)
    )
  }
}

#' The dimension of the matrices of one rank, among the rows and columns that are observed
#' @param rank A count.
#' @noRd
degrees_of_freedom <- function(problem, rank) {
  order <- stacked_order(problem) - sum(problem[["counts"]] == 0)
  rank <- as.double(min(rank, if (problem$symmetric) order else order %/% 2))
  order * rank - if (problem$symmetric) rank * (rank - 1) / 2 else rank^2
}

#' Some rows and columns in words, by label where they have one
#' @param chosen A logical vector of length `stacked_order(problem)`.
#' @noRd
name_lines <- function(chosen, problem) {
  sides <- lapply(by_side(chosen, problem), which)[seq_len(2 - problem$symmetric)]
  phrases <- Map(function(lines, noun) {
    if (length(lines) == 0) return(NULL)
    paste0(noun, if (length(lines) > 1) "s", " ", enumerate(names(lines) %||% lines))
  }, sides, c("row", "column")[seq_along(sides)])
  paste(unlist(phrases), collapse = " and ")
}
