# What differs between the fits of different kinds of problem. The methods are in each kind's file;
# those here suit a factorization.

#' An empty object with the classes of the problem that a fit came from
#'
#' A fit is plain data of one class, so its kind is read from the fields that every format has.
#' @param fit A `dmd_fit`.
#' @noRd
kind_of <- function(fit) {
  structure(list(), class = c(
    if (!is.null(fit[["mass_vectors"]])) "dmd_mass",
    if (!is.null(fit[["covariance"]])) "dmd_covariance",
    switch(fit$task,
      completion = c("dmd_entries", "dmd_measurements"),
      sensing = c("dmd_sensing", "dmd_measurements")
    ),
    "dmd_problem"
  ))
}

#' What was fitted, in words
#' @inheritParams kind_of
#' @noRd
fit_subject <- function(fit) UseMethod("fit_subject", kind_of(fit))

#' @export
fit_subject.dmd_problem <- function(fit) describe_task(fit)

#' Further lines for the summary, the most important first
#' @inheritParams kind_of
#' @noRd
fit_notes <- function(fit) UseMethod("fit_notes", kind_of(fit))

#' @export
fit_notes.dmd_problem <- function(fit) character()

#' Each component's share of the whole, or `NA`
#' @inheritParams kind_of
#' @return A list: the `share`s, and what they are shares `of`.
#' @noRd
fit_shares <- function(fit) UseMethod("fit_shares", kind_of(fit))

#' @export
fit_shares.dmd_problem <- function(fit) {
  whole <- if (isTRUE(fit[["norm"]] > 0)) fit$norm else NA_real_
  list(share = (magnitudes(fit) / whole)^2, of = "squared norm")
}

#' The residuals that a fit holds
#' @inheritParams kind_of
#' @noRd
fit_residuals <- function(fit) UseMethod("fit_residuals", kind_of(fit))

#' @export
fit_residuals.dmd_problem <- function(fit) fit$residual_norms

#' The fitted matrix as `left %*% t(right)`
#' @inheritParams kind_of
#' @return A list: the double matrices `left` and `right`, and perhaps the `unknown` `rows` and
#'   `columns`, where nothing can be predicted.
#' @noRd
fit_factors <- function(fit) UseMethod("fit_factors", kind_of(fit))

#' @export
fit_factors.dmd_problem <- function(fit) {
  sides <- directions(fit)
  list(left = scale_columns(sides[[1]], magnitudes(fit)), right = sides[[2]])
}

#' The scores of complete rows
#' @param data A matrix from `as_data()`, with the fit's columns.
#' @param moments Its columns' means and spreads.
#' @inheritParams kind_of
#' @noRd
fit_scores <- function(fit, data, moments) UseMethod("fit_scores", kind_of(fit))

#' @export
fit_scores.dmd_problem <- function(fit, data, moments) {
  product_with(stored_data(data), directions(fit)[[2]])
}
