#' @useDynLib dirmag, .registration = TRUE, .fixes = "C_"
#' @keywords internal
"_PACKAGE"
