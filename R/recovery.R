#' The default solver for completion and sensing
#'
#' @section How the default solver works:
#' It grows the rank from saddle to saddle.
#' @section What the fit holds:
#' The residuals of the observations.
#' @name recovery
#' @keywords internal
NULL
