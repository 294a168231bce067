#' The header's row, or `NA`, and the first row of data
#' @noRd
find_top <- function(sheet, given) {
  filled <- which(rowSums(sheet$kind) > cell_empty)
  if (!is.null(given$skip) && !is.null(given$header)) {
    header <- if (given$header) filled[1] else NA
    return(list(header = header, first = max(0, header, na.rm = TRUE) + 1))
  }
  counted <- which(rowSums(sheet$kind == cell_number) > 0)
  labels <- label_columns(sheet, if (length(counted) > 1) counted[-1] else counted)
  first <- first_data_row(sheet, labels, counted)
  # Rows of marked gaps are data too, though they hold no number.
  unseen <- function(kind) any(kind == cell_gap) && !any(kind[!labels] == cell_text)
  while (first > 1 && unseen(sheet$kind[first - 1, ])) first <- first - 1
  above <- filled[filled < first]
  header <- find_header(sheet, above, first, labels, given$header)
  titles <- if (is.na(header)) above else above[above < header]
  if (is.na(header) && labels[1] && starts_strict_triangle(sheet, first)) {
    titles <- setdiff(titles, first - 1)
  }
  doubtful <- titles[is.na(header) | titles %in% counted]
  if (length(doubtful) > 0) report_left_out(sheet, doubtful[1], "title")
  list(header = header, first = max(0, header, titles, na.rm = TRUE) + 1)
}

#' The header's row, or `NA`
#' @param above,first The rows above the data that are not empty, and the first row of data.
#' @param labels A logical vector: the columns of labels.
#' @param header The user's flag, or `NULL`.
#' @noRd
find_header <- function(sheet, above, first, labels, header) {
  if (isFALSE(header)) return(NA)
  row <- text_header(sheet, above, first, labels)
  if (!is.na(row)) return(row)
  numbered <- any(sheet$kind[first, ] == cell_number)
  if (header %||% (numbered && numbers_are_names(sheet, first, labels))) first else NA
}

# A row of numbers, or one that is as long as the data and so must be reported rather than skipped.
first_data_row <- function(sheet, labels, counted) {
  top <- utils::head(counted, 50)
  kind <- sheet$kind[top, , drop = FALSE]
  numbers <- rowSums(kind[, !labels, drop = FALSE] == cell_number)
  text <- rowSums(kind[, !labels, drop = FALSE] == cell_text)
  width <- stats::median(sheet$count[top])
  alone <- rowSums(kind != cell_empty) == 1 & sheet$count[top] == 1
  clean <- numbers > 0 & text == 0 & !(alone & labels[1])
  full <- numbers > 0 & sheet$count[top] >= width - 1 & sheet$count[top] <= width + 1 &
    (numbers + text > sum(!labels) / 2) & (sheet$sep != " " | numbers >= text)
  # "Year,2024" above longer rows is a detail of the export, unless a triangle grows from it.
  extent <- row_extent(kind)
  detail <- kind[, 1] == cell_text & extent == 2 & sheet$count[top] == 2 & width > 3 &
    c(extent[-1], 0) != 3
  # So is a number on a line of its own, such as the order.
  detail <- detail | (alone & c(sheet$count[top][-1], 0) > 2)
  c(top[(clean | full) & !detail], top)[1]
}

starts_strict_triangle <- function(sheet, first) {
  rows <- (first - 1):min(first + 1, length(sheet$line))
  first > 1 && all(row_extent(sheet$kind[rows, , drop = FALSE]) == seq_along(rows))
}

# Of the rows above the numbers, the one with the most distinct names.
text_header <- function(sheet, above, first, labels) {
  if (length(above) == 0) return(NA)
  above <- utils::tail(above, 50)
  body <- subset_sheet(sheet, first:min(first + 200, length(sheet$line)))
  width <- filled_width(sheet$kind[first:length(sheet$line), , drop = FALSE])
  extent <- row_extent(sheet$kind[above, , drop = FALSE])
  names <- vapply(above, function(row) {
    length(unique(utils::tail(sheet$text[row, sheet$kind[row, ] == cell_text], width - 1)))
  }, 1)
  # Between blanks the words of a title look like names, so only a close fit will do.
  longest <- width + (labels[1] || any(body$count != width))
  fits <- if (sheet$sep == " ") extent >= width - 1 & extent <= longest else extent > width / 2
  if (!any(labels) && !starts_with_codes(body, width)) fits <- fits & extent != width - 1
  usable <- fits & extent > 1 & names > 0
  if (!any(usable)) return(NA)
  # Names that are numbers may follow a title of several cells.
  if (body$kind[1, 1] == cell_empty && max(names) < (width - 1) / 2) return(NA)
  max(above[usable & names == max(names[usable])])
}

# Whether a first column of numbers could name the rows, and so lack a name of its own.
starts_with_codes <- function(body, width) {
  body <- subset_sheet(body, which(rowSums(body$kind) > cell_empty), seq_len(width))
  x <- body$value[, 1]
  if (is_mirrored(body$value)) return(FALSE)
  counts_up(x) || is_axis(x) || all(body$opens_quoted) ||
    (length(x) != width && !anyDuplicated(x) && all(is_whole(x)))
}

is_corner_word <- function(text) {
  matches(text, "^(unnamed: 0|id|.*[ _.]id|ids|index|names?|labels?|rows?|nodes?|row.?names)$")
}

counts_up <- function(x) length(x) > 1 && !anyNA(x) && x[1] %in% 0:1 && all(diff(x) == 1)

#' Whether the first row with numbers is a header all the same
#' @param row A count: that row.
#' @param labels A logical vector: the columns of labels.
#' @noRd
numbers_are_names <- function(sheet, row, labels) {
  below <- which(seq_along(sheet$line) > row & rowSums(sheet$kind != cell_empty) > 0)
  if (length(below) == 0) return(FALSE)
  top <- subset_sheet(sheet, row, seq_len(row_extent(sheet$kind[row, , drop = FALSE])))
  side <- sheet$text[below, 1]
  quoted_alone <- top$quoted && !any(sheet$quoted[below], grepl(sheet$sep, top$text, fixed = TRUE))
  if (quoted_alone && length(top$text) > 1) return(TRUE)
  if (any(top$kind[-1] == cell_empty) || anyDuplicated(top$text[-1])) return(FALSE)
  if (setequal(top$text, side) && top$count < max(sheet$count[below]) && length(side) > 1) {
    return(all(sheet$count[below] == top$count + 1))
  }
  verdict <- if (labels[1] || top$kind[1] == cell_text) {
    names_after_label(top, side, labels[1])
  } else if (top$kind[1] == cell_empty) {
    names_after_empty(top, subset_sheet(sheet, below, seq_along(top$text)))
  } else {
    names_without_corner(top, subset_sheet(sheet, below, seq_along(top$text)))
  }
  if (!is.na(verdict)) return(verdict)
  refuse_line(
    top$line, "may hold data, or numbers that name the columns. Use ",
    read_with("header = TRUE", "header = FALSE"), ".", kind = "ambiguous"
  )
}

# These three return TRUE for names, FALSE for data and NA where the file does not tell.
names_after_label <- function(top, side, labelled) {
  x <- top$value[-1]
  if (length(x) < 2) return(FALSE)
  years <- length(x) > 2 && all(x %in% 1800:2200) && length(unique(diff(x))) == 1
  codes <- all(is_whole(x) | is.na(x)) | is_axis(x)
  if (any(top$kind[1] == cell_empty, years, codes & is_corner_word(top$text[1]))) return(TRUE)
  # A symmetric matrix of numbers repeats its first row in its first column, just as names do.
  if (setequal(top$text[-1], side)) {
    return(if (labelled || counts_up(x)) TRUE else if (codes) NA else FALSE)
  }
  if (all(length(x) > 2, counts_up(x), !labelled | length(x) == length(side))) NA else FALSE
}

names_after_empty <- function(top, rest) {
  x <- top$value[-1]
  side <- rest$value[, 1]
  if (length(x) < 2 || anyNA(side) || anyDuplicated(side)) return(FALSE)
  inner <- rest$value[, -1, drop = FALSE]
  if (anyNA(x)) return(setequal(top$text[-1], rest$text[, 1]))
  if (counts_up(x) && counts_up(side)) return(TRUE)
  if (!all(is_whole(c(x, side)))) return(if (is_axis(x) && is_axis(side)) NA else FALSE)
  diagonal <- unique(diag(inner))
  if (!all(is_whole(inner) | is.na(inner))) return(TRUE)
  if (length(diagonal) == 1 && identical(x, side)) !is.na(diagonal) else NA
}

is_axis <- function(x) length(x) > 3 && !anyNA(x) && (all(diff(x) > 0) || all(diff(x) < 0))

names_without_corner <- function(top, rest) {
  x <- drop(top$value)
  if (length(x) < 3 || !counts_up(x) || x[1] != 0 || any(matches(top$text, "[.,]"))) return(FALSE)
  if (identical(x[-1], rest$value[, 1])) return(FALSE)
  fractions <- colSums(!is_whole(rest$value) & !is.na(rest$value)) > 0
  # Three columns that start with two of whole numbers may be a list counted from 0.
  if (length(x) == 3 && !any(fractions[1:2])) return(is_mirrored(rest$value))
  if (any(fractions) || is_mirrored(rest$value)) TRUE else NA
}

is_mirrored <- function(x) nrow(x) == ncol(x) && isTRUE(all.equal(x, t(x)))

# A header may leave out the corner cell, and so start one column early.
attach_header <- function(body, header) {
  names <- drop(header$text)
  extent <- row_extent(header$kind)
  width <- filled_width(body$kind)
  start <- which(rowSums(body$kind != cell_empty) > 0)[1]
  ragged <- header$count < max(body$count) || length(unique(body$count)) > 1
  repeats_side <- ragged && names[1] == body$text[start, 1] && !identical(names[1], names[2])
  if (extent == width - 1 && identical(which(label_columns(body)), width)) {
    extent <- width
  } else if (nzchar(names[1]) && (extent == width - 1 || repeats_side)) {
    if (extent == length(names)) body <- widen_sheet(body)
    names <- c("", names)[seq_along(body$column)]
    extent <- extent + 1
  }
  if (extent < width) {
    refuse_line(
      header$line, "names ", extent, " columns, but line ",
      big_number(body$line[which.max(row_extent(body$kind))]), " has ", width,
      " cells. Correct one of them, or `skip` the first if it is a title."
    )
  }
  body$names <- names
  body$corner <- !nzchar(names[which(colSums(body$kind != cell_empty) > 0 | nzchar(names))[1]])
  body
}

widen_sheet <- function(sheet) {
  sheet$text <- cbind(sheet$text, "")
  sheet$kind <- cbind(sheet$kind, cell_empty, deparse.level = 0)
  sheet$value <- cbind(sheet$value, NA)
  sheet$column <- seq_len(ncol(sheet$text))
  sheet
}
