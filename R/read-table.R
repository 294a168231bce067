#' A sheet as a double matrix with names
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
read_table <- function(sheet, given) {
  side <- find_row_names(sheet, given)
  if (length(side) > 0) {
    # A row with neither a name nor a number, such as dashes under the header, is no row.
    named <- !matches(sheet$text[, side], "^[-:]*$") | rowSums(sheet$kind == cell_number) > 0
    sheet <- subset_sheet(sheet, which(named))
  }
  rows <- if (length(side) > 0) sheet$text[, side]
  columns <- drop_remarks(sheet, setdiff(seq_along(sheet$column), side), rows)
  x <- cell_values(sheet, columns, given)
  check_is_table(x, sheet, given)
  if (!is.null(rows) || !is.null(sheet$names)) dimnames(x) <- list(rows, sheet$names[columns])
  ragged <- ragged_form(subset_sheet(sheet, columns = columns))
  if (ragged == "upper") x <- align_right(x)
  whole <- if (ragged != "no" || !isFALSE(given$symmetric)) {
    square_triangle(x, ragged != "no", sheet, given$diagonal)
  }
  if (is.null(whole) && ragged != "no") {
    refuse_line(sheet$line[1], "starts a triangle whose size does not match the names. ",
                "The file may be cut short.")
  }
  if (is.null(whole)) return(warn_of_totals(x))
  if (isFALSE(given$symmetric)) whole else replace(whole, is.na(whole), t(whole)[is.na(whole)])
}

# The position of the column of row names, if there is one.
find_row_names <- function(sheet, given) {
  if (!is.null(given$row_names)) return(which(given$row_names))
  labels <- label_columns(sheet)
  if (labels[1] || (sheet$corner && sheet$column[1] == min(sheet$column))) return(1L)
  if (is.null(sheet$names)) return(integer())
  names_rows <- function(k) {
    is_corner_word(sheet$names[k]) || same_names(sheet$text[, k], sheet$names[-k])
  }
  x <- sheet$value[, 1]
  numbered <- counts_up(x) && is_mirrored(sheet$value[, -1, drop = FALSE])
  if (numbered || (names_rows(1) && !anyDuplicated(sheet$text[, 1]))) return(1L)
  utils::head(Filter(names_rows, which(labels)), 1)
}

same_names <- function(a, b) length(a) == length(b) && setequal(tolower(a), tolower(b))

# Beside columns that are named as the rows are, a column of text cannot be part of the matrix.
drop_remarks <- function(sheet, columns, rows) {
  remarks <- columns[colSums(sheet$kind == cell_number)[columns] == 0]
  remarks <- remarks[label_columns(sheet)[remarks] & !sheet$names[remarks] %in% rows]
  rest <- setdiff(columns, remarks)
  if (length(remarks) == 0 || is.null(rows) || !same_names(sheet$names[rest], rows)) return(columns)
  inform("read", "The text under ", enumerate(sheet$names[remarks]), " was left out.")
  rest
}

# One column of numbers is what remains when the separator has been mistaken.
check_is_table <- function(x, sheet, given) {
  if (all(is.na(x))) abort("format", "It holds names, but no numbers. Export it again.")
  if (ncol(x) > 1 || nrow(x) <= 2 || identical(given$format, "table")) return(invisible())
  refuse_line(
    sheet$line[1], "starts a single column of numbers, which is hardly a matrix. Give ",
    "`dmd_read()` the `sep` between the cells, or `format = \"table\"` to read it as it is.",
    kind = "ambiguous"
  )
}

warn_of_totals <- function(x) {
  last <- c(utils::tail(rownames(x), 1), utils::tail(colnames(x), 1))
  odd <- last[matches(last, total_word) & !last %in% intersect(rownames(x), colnames(x))]
  if (length(odd) > 0) {
    warn("totals", enumerate(odd[1]), " is not the sum of the rest, so it was read as data. ",
         "Remove it if it is not part of the matrix.")
  }
  x
}

#' Whether rows of unequal length form a triangle: `"no"` (they are equal), `"lower"` or `"upper"`
#' @param sheet A sheet that holds the columns of values only.
#' @noRd
ragged_form <- function(sheet) {
  count <- findInterval(sheet$count, sort(sheet$column))
  width <- length(sheet$column)
  if (all(count == width)) return("no")
  extent <- row_extent(sheet$kind)
  steps <- function(n, by) all(diff(n) == by) && min(n) <= 1
  if (steps(count, 1) || steps(extent, 1)) return("lower")
  if (steps(count, -1) || steps(extent, -1)) return("upper")
  usual <- if (is.null(sheet$names)) as.integer(names(which.max(table(count)))) else width
  odd <- which(count != usual)[1]
  refuse_line(
    sheet$line[odd], "has ", count[odd], " values, where ",
    if (is.null(sheet$names)) "other lines have " else "the header names ", usual, ". ",
    "Mark each gap with NA, and quote names that hold the separator."
  )
}

# Move each row of a ragged upper triangle right, so that it ends in the last column.
align_right <- function(x) {
  longest <- min(nrow(x), ncol(x))
  for (k in seq_len(longest)) {
    values <- x[k, seq_len(longest - k + 1)]
    if (ncol(x) == nrow(x) && all(is.na(x[nrow(x), ]))) values <- values[-length(values)]
    x[k, ] <- c(rep(NA, ncol(x) - length(values)), values)
  }
  x
}

#' The square matrix of which `x` is one triangle, or `NULL` if it is no triangle
#' @param ragged A flag: whether the file's rows are of unequal length.
#' @param diagonal The user's flag, or `NULL`.
#' @noRd
square_triangle <- function(x, ragged, sheet, diagonal) {
  if (abs(nrow(x) - ncol(x)) > 1 || !anyNA(x)) return(NULL)
  if (any(rownames(x) %in% colnames(x))) return(triangle_by_names(x))
  side <- triangle_side(x)
  if (is.na(side)) return(NULL)
  if (nrow(x) == ncol(x)) {
    bare <- is.null(dimnames(x)) && !anyNA(diag(x))
    if (!bare || (diagonal %||% has_diagonal(x, ragged, side, sheet))) return(x)
    return(if (side == "lower") rbind(NA, cbind(x, NA)) else rbind(cbind(NA, x), NA))
  }
  restore_empty_edge(x, side)
}

# Without its diagonal, a triangle has one row and one column with nothing in them.
restore_empty_edge <- function(x, side) {
  wide <- ncol(x) > nrow(x)
  bind <- if (wide) rbind else cbind
  whole <- if (wide == (side == "lower")) bind(NA, x) else bind(x, NA)
  if (!all(is.na(diag(whole))) || sum(!is.na(x)) < choose(nrow(whole), 2) * 0.75) return(NULL)
  names <- if (wide) colnames(x) else rownames(x)
  structure(whole, dimnames = if (!is.null(names)) list(names, names))
}

triangle_side <- function(x) {
  seen <- !is.na(x)
  lower <- any(seen & lower.tri(x))
  if (lower == any(seen & upper.tri(x))) NA else if (lower) "lower" else "upper"
}

triangle_by_names <- function(x) {
  rows <- rownames(x)
  columns <- colnames(x)
  in_place <- nrow(x) == ncol(x) && all((rows == columns)[rows %in% columns])
  if (in_place) return(if (!is.na(triangle_side(x))) x)
  if (anyDuplicated(rows) || anyDuplicated(columns)) return(NULL)
  for (names in list(union(rows, columns), union(columns, rows))) {
    if (length(names) > min(dim(x)) + 1) next
    whole <- matrix(NA_real_, length(names), length(names), dimnames = list(names, names))
    whole[match(rows, names), match(columns, names)] <- x
    complete <- length(names) == min(dim(x)) || all(is.na(diag(whole)))
    if (complete && !is.na(triangle_side(whole))) return(whole)
  }
  NULL
}

# Rows of 1, 2, ..., k numbers are a matrix of order k, or one of order k + 1 without its diagonal.
has_diagonal <- function(x, ragged, side, sheet) {
  d <- diag(x)
  if (all(d == 0) || all(d == 1)) return(TRUE)
  if (side == "lower" && sheet$after_empty) return(FALSE)
  if (!ragged && all(sheet$count <= max(sheet$column))) return(TRUE)
  covariance <- all(d > 0) && all(x^2 <= outer(d, d), na.rm = TRUE)
  if (!covariance) {
    warn(
      "diagonal", "The triangle that starts on line ", sheet$line[1], " has no names to show ",
      "whether it includes the diagonal. It was taken to. Settle this with ",
      read_with("diagonal = TRUE", "diagonal = FALSE"), "."
    )
  }
  TRUE
}
