#' Compare the histories of several fits
#'
#' Collects several fits, usually of one problem by different methods. The result prints as a table,
#' and `plot()` draws how each fit converged on common axes.
#'
#' @param ... For `dmd_compare()`, results of [dmd_fit()], or one list of them. Their names become
#'   their labels. A fit without a name is labelled by its variable, or else by its method. For
#'   `plot()`, graphical parameters, as in [plot.dmd_fit()].
#' @param x A result of `dmd_compare()`.
#' @param which A string that says what to plot: `"error"`, `"objective"` or `"gradient"`. The
#'   default is the first of these that every fit has. A fit has an error only if the true matrix
#'   was known.
#' @param against A string that says what the horizontal axis shows: `"iteration"` or `"seconds"`.
#' @return A data frame of class `dmd_compare`, with one row for each fit. Its columns are the label
#'   `fit`, then `method`, `rank`, `iterations`, `seconds`, the final `objective` and `stop_reason`.
#'   If the true matrix was known for any fit, there is also the final `error`. `plot()` returns the
#'   same data frame invisibly.
#' @examples
#' set.seed(1)
#' problem <- dmd_simulate(100, c(1, 0.3, 0.1))
#' control <- dmd_control(step = 0.25, width = 10, target = 1e-5)
#' fits <- dmd_compare(
#'   OP = dmd_fit(problem, method = "op", control = control),
#'   RE = dmd_fit(problem, method = "re", control = control),
#'   GD = dmd_fit(problem, method = "gd", control = control)
#' )
#' fits
#' plot(fits)
#' plot(fits, against = "seconds")
#' @export
dmd_compare <- function(...) {
  fits <- list(...)
  symbols <- vapply(as.list(substitute(list(...)))[-1], symbol_name, "")
  if (length(fits) == 1 && is.list(fits[[1]]) && !is.object(fits[[1]])) {
    fits <- fits[[1]]
    symbols <- character(length(fits))
  }
  if (length(fits) == 0) abort("argument", "Give at least one result of `dmd_fit()`.")
  labels <- names(fits) %||% character(length(fits))
  labels <- ifelse(nzchar(labels), labels, symbols)
  for (k in seq_along(fits)) {
    check_traced(fits[[k]], if (nzchar(labels[k])) labels[k] else paste0("..", k))
    if (!nzchar(labels[k])) labels[k] <- toupper(fits[[k]]$method)
  }
  labels <- make.unique(labels, sep = " ")

  traces <- lapply(fits, function(fit) {
    trace <- as.data.frame(dmd_trace(fit))
    trace[intersect(c("iteration", "seconds", "objective", "gradient_norm", "error"), names(trace))]
  })
  field <- function(name) unlist(lapply(fits, `[[`, name), use.names = FALSE)
  final <- function(name) unname(vapply(traces, last_value, 0, name))
  table <- list2DF(list(
    fit = labels, method = field("method"), rank = field("rank"), iterations = field("iterations"),
    seconds = final("seconds"), objective = final("objective"), error = final("error"),
    stop_reason = field("stop_reason")
  ))
  if (all(is.na(table$error))) table$error <- NULL
  # Where the matrix's norm is known, a missing objective was too small to tell from rounding.
  for (k in which(vapply(fits, function(fit) fit$converged && is_number(fit[["norm"]]), TRUE))) {
    traces[[k]]$objective[is.na(traces[[k]]$objective)] <- 0
  }
  structure(table, class = c("dmd_compare", "data.frame"), traces = stats::setNames(traces, labels))
}

symbol_name <- function(expression) if (is.symbol(expression)) as.character(expression) else ""

last_value <- function(trace, name) c(rev(trace[[name]]), NA_real_)[1]

#' @export
print.dmd_compare <- function(x, digits = 3, ...) {
  print(as.data.frame(x), digits = digits, row.names = FALSE, ...)
  invisible(x)
}

#' @rdname dmd_compare
#' @export
plot.dmd_compare <- function(x, which = NULL, against = c("iteration", "seconds"), ...) {
  draw_panels(list(comparison_panel(x, which, against)), ...)
  invisible(x)
}
