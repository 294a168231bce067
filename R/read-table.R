#' A sheet as a double matrix with names
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
read_table <- function(sheet, given) {
  side <- find_row_names(sheet, given)
  rows <- if (length(side) > 0) column_text(sheet, side)
  # A row with neither a name nor a number, such as dashes under the header, is no row.
  rules <- which(matches(rows, "^[-:]*$"))
  rules <- if (length(rules) > 0) rules[rowSums(peek(sheet, rules)$kind == cell_number) == 0]
  if (length(rules) == length(sheet$line)) refuse_empty()
  if (length(rules) > 0) {
    sheet <- keep_rows(sheet, seq_along(rows)[-rules])
    rows <- rows[-rules]
  }
  if (is.null(given$format) && mostly_recur(rows)) {
    inform("read", "Most row names recur. If each line is one entry of a matrix, use ",
           read_with("format = \"list\", columns = c(row, column, value)"), ".")
  }
  sheet <- keep_columns(sheet, value_columns(sheet, side, given))
  x <- unlist(c(cell_values(sheet, given), list(double())))
  dim(x) <- c(length(sheet$line), length(sheet$column))
  check_is_table(x, sheet, given)
  if (!is.null(rows) || !is.null(sheet$names)) dimnames(x) <- list(rows, sheet$names)
  mirror_triangle(x, sheet, given)
}

mostly_recur <- function(x) length(unique(x)) < (length(x) + 1) / 2 && length(x) > 0

# The whole matrix if `x` is one triangle of it, and otherwise `x`.
mirror_triangle <- function(x, sheet, given) {
  ragged <- ragged_form(sheet)
  if (ragged == "upper") x <- align_right(x)
  whole <- if (ragged != "no" || !isFALSE(given$symmetric)) {
    square_triangle(x, ragged != "no", sheet, given$diagonal)
  }
  if (is.null(whole) && ragged != "no") {
    refuse_line(sheet$line[1], "starts a triangle whose size does not match the names. ",
                "The file may be cut short.")
  }
  if (is.null(whole)) return(warn_of_totals(x))
  if (!isFALSE(given$symmetric)) {
    for (k in seq_len(nrow(whole))) whole[, k] <- data.table::fcoalesce(whole[, k], whole[k, ])
  }
  whole
}

# The position of the column of row names, if there is one.
find_row_names <- function(sheet, given) {
  if (!is.null(given$row_names)) return(which(given$row_names))
  if (sheet$labels[1]) {
    return(Find(function(k) !mostly_recur(sheet$cells[[k]]), which(sheet$labels)) %||% 1L)
  }
  if (sheet$corner && sheet$column[1] == min(sheet$column)) return(1L)
  if (length(sheet$cells) > 1 && starts_with_ids(sheet)) return(1L)
  if (is.null(sheet$names)) return(integer())
  utils::head(Filter(function(k) {
    is_id_name(sheet$names[k]) || !nzchar(sheet$names[k]) ||
      same_names(sheet$cells[[k]], sheet$names[-k])
  }, which(sheet$labels)), 1)
}

# Whether a first column of numbers names the rows. Where that is a guess, a message says so.
starts_with_ids <- function(sheet) {
  x <- column_numbers(sheet$cells[[1]])
  name <- c(sheet$names, "")[1]
  tell <- function(names) {
    inform("read", "Column ", name_columns(sheet, 1), " was read as ",
           if (names) "the rows' names" else "data", ". If that is wrong, use ",
           read_with(paste("row_names =", !names)), ".")
    names
  }
  if (is_id_name(name) && !has_fractions(x)) return(!anyDuplicated(sheet$cells[[1]]) || tell(TRUE))
  if (anyDuplicated(sheet$cells[[1]])) return(FALSE)
  if (matches(name, axis_name) && is_axis(x, 2)) return(tell(TRUE))
  corner <- peek(sheet, seq_len(min(length(x), 20)), seq_len(min(length(sheet$cells), 21)))$value
  rest <- corner[, -1, drop = FALSE]
  numbered <- same_names(x, sheet$names[-1]) | (counts_up(x) & is_mirrored(rest))
  if (all(nzchar(name), length(x) == length(sheet$cells) - 1, numbered)) return(TRUE)
  codes <- all(length(x) > 2, is_whole(x), !is_mirrored(corner, FALSE))
  codes && any(all(diff(x) == 1), stats::median(x) > 999, has_fractions(rest)) && tell(FALSE)
}

same_names <- function(a, b) length(a) == length(b) && setequal(tolower(a), tolower(b))

# The columns beside the row names in `side`, but for those of text and of further ids.
value_columns <- function(sheet, side, given) {
  columns <- setdiff(seq_along(sheet$column), side)
  text <- Filter(function(k) {
    kind <- classify_cells(unique(sheet$cells[[k]]), given$na)$kind
    sum(kind == cell_number) <= sum(kind == cell_text) / 10
  }, columns[sheet$labels[columns]])
  # Between blanks, a second word may be part of a name that lacks its quotes.
  if (sheet$sep == " " && min(sheet$count) < max(sheet$count)) text <- integer()
  if (length(text) == length(columns)) return(columns)
  report_columns(sheet, text, "text")
  columns <- setdiff(columns, text)
  named <- is_id_name(sheet$names[columns]) & matches(sheet$names[columns], "id$|entrez")
  named <- named & is.null(given$columns) & !isFALSE(given$row_names) & !all(named)
  ids <- Filter(function(k) !has_fractions(column_numbers(sheet$cells[[k]])), columns[named])
  report_columns(sheet, ids, "ids; name them in `columns` if they are data")
  setdiff(columns, ids)
}

# One column of numbers is what remains when the separator has been mistaken.
check_is_table <- function(x, sheet, given) {
  if (is.na(x[1]) && all(is.na(x))) abort("format", "It holds names, but no numbers.")
  if (ncol(x) > 1 || nrow(x) <= 2 || identical(given$format, "table")) return(invisible())
  refuse_line(
    sheet$line[1], "starts a single column of numbers, which is hardly a matrix. Give ",
    "`dmd_read()` the `sep` between the cells, or `format = \"table\"` to read it as it is.",
    kind = "ambiguous"
  )
}

warn_of_totals <- function(x) {
  last <- c(utils::tail(rownames(x), 1), utils::tail(colnames(x), 1))
  odd <- last[matches(last, total_word)]
  odd <- odd[!(odd %in% rownames(x) & odd %in% colnames(x))]
  if (length(odd) > 0) {
    warn("totals", enumerate(odd[1]), " is not the sum of the rest, so it was read as data. ",
         "Remove it if it is not part of the matrix.")
  }
  x
}

# Whether rows of unequal length form a triangle: "no" (they are equal), "lower" or "upper".
ragged_form <- function(sheet) {
  width <- length(sheet$column)
  if (min(sheet$count) >= max(sheet$column)) return("no")
  count <- findInterval(sheet$count, sort(sheet$column))
  extent <- findInterval(sheet$extent, sort(sheet$column))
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
  longest <- min(dim(x)) - (ncol(x) == nrow(x) && all(is.na(x[nrow(x), ])))
  for (k in seq_len(longest)) {
    values <- x[k, seq_len(longest - k + 1)]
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
  seen <- function(cells) !is.na(Position(function(k) !all(is.na(cells(k))), seq_len(min(dim(x)))))
  lower <- seen(function(k) x[-seq_len(k), k])
  if (lower == seen(function(k) x[k, -seq_len(k)])) NA else if (lower) "lower" else "upper"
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
    warn("diagonal", "The triangle that starts on line ", sheet$line[1], " has no names to show ",
         "whether it includes the diagonal. It was taken to. Settle this with ",
         read_with("diagonal = TRUE", "diagonal = FALSE"), ".")
  }
  TRUE
}
