#' Match a square matrix's columns to its rows
#'
#' @param dimnames The matrix's dimnames, or `NULL`.
#' @return A list: `dimnames`, the same on both sides, and `columns`, the order that the columns
#'   must be put in (`NULL` if they are in it).
#' @noRd
reconcile_names <- function(dimnames) {
  rows <- dimnames[[1]]
  columns <- dimnames[[2]]
  names <- rows %||% columns
  result <- list(dimnames = if (!is.null(names)) list(names, names), columns = NULL)
  if (is.null(rows) || is.null(columns) || identical(rows, columns)) return(result)

  for (spell in list(identity, function(x) make.names(x, unique = TRUE), bare_name)) {
    from <- spell(columns)
    to <- spell(rows)
    if (identical(from, to)) return(result)
    if (is_permutation(from, to)) {
      return(list(dimnames = result$dimnames, columns = match(to, from)))
    }
  }
  if (any(rows %in% columns)) refuse_names(rows, columns)
  result
}

bare_name <- function(names) gsub("[[:space:][:punct:]]+", ".", trimws(names), useBytes = TRUE)

is_permutation <- function(a, b) {
  !is.null(a) && length(a) == length(b) && !anyDuplicated(a) && all(a %in% b)
}

refuse_names <- function(rows, columns) {
  odd_rows <- rows[!make.names(rows) %in% make.names(columns)]
  odd_columns <- columns[!make.names(columns) %in% make.names(rows)]
  repeated <- unique(c(rows[duplicated(rows)], columns[duplicated(columns)]))
  abort(
    "names", "The rows and columns of `x` cannot be matched by name.",
    if (length(odd_rows) > 0) paste0(" Only among the rows: ", enumerate(odd_rows), "."),
    if (length(odd_columns) > 0) paste0(" Only among the columns: ", enumerate(odd_columns), "."),
    if (length(repeated) > 0) paste0(" Repeated: ", enumerate(repeated), "."),
    " Keep the names that they share, or use `symmetric = FALSE`.",
    data = list(rows = odd_rows, columns = odd_columns)
  )
}

#' A cell as the user would write it, such as `x[3, 7]`, with its labels if it has them
#' @param cell Two positions.
#' @noRd
cell_name <- function(cell, dimnames, name = "x") {
  position <- format(c(cell), scientific = FALSE, trim = TRUE)
  labels <- c(dimnames[[1]][cell[1]], dimnames[[2]][cell[2]])
  paste0("`", name, "[", position[1], ", ", position[2], "]`",
         if (length(labels) > 0) paste0(" (", enumerate(labels), ")"))
}

#' A matrix with its rows in the order of `names`, if those are its row names
#' @noRd
match_rows <- function(x, names) {
  if (is_permutation(rownames(x), names)) x[match(names, rownames(x)), , drop = FALSE] else x
}
