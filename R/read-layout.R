#' Tell the data from what surrounds them
#'
#' @param sheet A sheet, as `split_cells()` returns it.
#' @return The sheet's data rows, with the header in `names` (or `NULL`), `corner` (whether the
#'   header shows that the first column holds names) and `after_empty` (whether a row of empty
#'   cells lay just above the data).
#' @noRd
read_sheet <- function(sheet, given) {
  check_has_numbers(sheet)
  top <- find_top(sheet, given)
  rows <- seq_along(sheet$line)
  body <- subset_sheet(sheet, rows[rows >= top$first])
  if (!any(body$kind == cell_number)) {
    refuse_line(sheet$line[top$header], "is a header, but no numbers follow. Export it again.")
  }
  body$corner <- FALSE
  if (!is.na(top$header)) body <- attach_header(body, subset_sheet(sheet, top$header))
  body <- drop_totals(drop_notes(trim_sheet(body)))
  if (is.null(given$columns)) body else subset_sheet(body, columns = find_columns(body, given))
}

check_has_numbers <- function(sheet) {
  if (any(sheet$kind == cell_number)) return(invisible())
  last <- length(sheet$line)
  shown <- paste(sheet$text[last, seq_len(sheet$count[last])], collapse = sheet$sep)
  abort(
    "format", "It holds no numbers: line ", big_number(sheet$line[last]), " is ", excerpt(shown),
    ". If the cells are separated in an unusual way, give `dmd_read()` the `sep`."
  )
}

# For each row, the position of its last cell that is not empty.
row_extent <- function(kind) {
  filled <- kind != cell_empty
  max.col(filled, "last") * (rowSums(filled) > 0)
}

filled_width <- function(kind) max(which(colSums(kind) > cell_empty))

# Columns that hold labels: mostly text, and not just numbers with a sign or a unit attached.
label_columns <- function(sheet, rows = seq_along(sheet$line)) {
  rows <- utils::tail(rows, 200)
  kind <- sheet$kind[rows, , drop = FALSE]
  text <- kind == cell_text
  dressed <- paste0("^[($]-?[\\d.,]+\\)?$|^[\\d.,]+-$|", complex_number)
  text[text] <- !matches(sheet$text[rows, , drop = FALSE][text], dressed)
  colSums(text) > colSums(kind == cell_number)
}

#' Drop the rows and columns that hold nothing, not even a name
#'
#' In a table without names they count, where they make it square: they were never observed.
#' @noRd
trim_sheet <- function(sheet) {
  filled <- sheet$kind != cell_empty
  rows <- rowSums(filled) > 0
  columns <- colSums(filled) > 0
  start <- which(rows)[1]
  width <- max(which(columns))
  sheet$after_empty <- start > 1 && sheet$count[start] > width
  labelled <- any(label_columns(sheet))
  if (!is.null(sheet$names)) {
    columns <- columns | (nzchar(sheet$names) & !(sheet$column == 1 & is_corner_word(sheet$names)))
  } else {
    square <- !labelled && sum(rows) >= width - 1 && max(which(rows)) <= width
    columns <- seq_along(columns) <= width & (square | cumsum(columns) > 0)
  }
  inside <- seq_along(rows) <= max(which(rows))
  if (!labelled && !sheet$corner && any(inside & !rows) && sum(rows) != sum(columns)) {
    between <- which(inside & !rows & seq_along(rows) > start)
    if (sum(inside) == sum(columns)) {
      rows <- inside
    } else if (length(between) > 0) {
      inform("read", "Line ", big_number(sheet$line[between[1]]),
             " has only empty cells, and was left out. Write NA in a row that is to count.")
    }
  }
  subset_sheet(sheet, which(rows), which(columns))
}

# A last line with one cell of text is a note, unless that is the name of a row without numbers.
drop_notes <- function(sheet) {
  repeat {
    last <- length(sheet$line)
    worded <- sheet$kind[last, 1] == cell_text && matches(sheet$text[last, 1], "^[^\\d]*\\pL")
    lone <- worded && !any(sheet$kind[last, ] == cell_number)
    if (!lone || is_row_name(sheet, last)) return(sheet)
    report_left_out(sheet, last, "note")
    sheet <- subset_sheet(sheet, -last)
    used <- colSums(sheet$kind != cell_empty) > 0 | nzchar(sheet$names %||% "")
    sheet <- subset_sheet(sheet, columns = seq_len(max(which(used))))
  }
}

report_left_out <- function(sheet, row, what) {
  inform("read", "Line ", big_number(sheet$line[row]), " was left out as a ", what, ": ",
         excerpt(trimws(paste(sheet$text[row, ], collapse = " "))), ".")
}

is_row_name <- function(sheet, last) {
  if (sheet$text[last, 1] %in% sheet$names || any(sheet$kind[last, ] == cell_gap)) return(TRUE)
  if (!label_columns(sheet, seq_len(last - 1))[1]) return(FALSE)
  if (any(sheet$kind[last, -1] == cell_text)) return(sheet$sep != " ")
  if (sheet$count[last] == 1) return(sheet$count[last - 1] == 2)
  !setequal(sheet$text[-last, 1], sheet$names[-1])
}

# A last row or column of totals: one that is called so, and that adds up.
drop_totals <- function(sheet) {
  is_total <- function(total, parts) {
    known <- !is.na(total)
    sums <- colSums(parts, na.rm = TRUE)[known]
    slack <- 0.01 * colSums(abs(parts), na.rm = TRUE)[known]
    nrow(parts) > 1 && any(known) && isTRUE(all(abs(sums - total[known]) <= slack))
  }
  last <- length(sheet$line)
  name <- sheet$text[last, ]
  if (any(matches(name, total_word)) &&
        is_total(sheet$value[last, ], sheet$value[-last, , drop = FALSE])) {
    inform("read", "Line ", big_number(sheet$line[last]), " holds totals, and was left out.")
    sheet <- subset_sheet(sheet, -last)
  }
  last <- length(sheet$column)
  name <- sheet$names[last]
  parts <- setdiff(seq_len(last - 1), if (sheet$corner) 1)
  if (any(matches(name, total_word)) &&
        is_total(sheet$value[, last], t(sheet$value[, parts, drop = FALSE]))) {
    inform("read", "Column ", sheet$column[last], " holds totals, and was left out.")
    sheet <- subset_sheet(sheet, columns = -last)
  }
  sheet
}

total_word <- "^((grand |row |column )?totals?|sum|all):?$"

find_columns <- function(sheet, given) {
  at <- match(given$columns, if (is.character(given$columns)) sheet$names else sheet$column)
  if (!anyNA(at)) return(at)
  abort(
    "argument", "`columns` asks for ", enumerate(given$columns[is.na(at)]), ", but the file has ",
    enumerate(if (is.character(given$columns)) sheet$names %||% sheet$column else sheet$column), "."
  )
}
