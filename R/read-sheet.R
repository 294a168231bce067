#' Tell the data from what surrounds them
#' @param text A text, as `survey_text()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @return A sheet of the data, as from `read_cells()`, with the header in `names` (or `NULL`),
#'   `corner` (whether the file shows that the first column holds names), `after_empty` (whether a
#'   row of empty cells lay just above) and the `comments` at the top of the file.
#' @noRd
read_sheet <- function(text, given) {
  top <- sample_cells(text, given)
  # Only a graph can do without numbers.
  numberless <- function(top) {
    !any(top$kind == cell_number) &&
      !(max(top$count) == 2 && (identical(given$format, "list") || names_pair(top$text[1, ])))
  }
  if (numberless(top) && !top$whole) top <- sample_cells(text, given, all_lines(text), 5000)
  if (numberless(top)) {
    last <- length(top$line)
    abort("format", "It holds no numbers: line ", big_number(top$line[last]), " is ",
          excerpt(top$written[last]), ". If the cells are separated in an unusual way, give ",
          "`dmd_read()` the `sep`.")
  }
  place <- find_top(top, given)
  annotations <- place$first + seq_len(min(given$annotation_rows %||% 0, length(top$line))) - 1
  first <- place$first + length(annotations)
  if (!any(top$extent[seq_along(top$line) >= first] > 0)) {
    refuse_line(top$line[max(1, place$first - 1)], "is a header, but no numbers follow.")
  }
  report_lines(top$line[annotations], "an annotation", top$marked[annotations])
  sheet <- find_labels(c(read_cells(text, top, first, given), list(na = given$na)))
  sheet$corner <- isTRUE(text$named_rows)
  sheet$comments <- utils::head(text$head, top$line[1] - 1)
  if (!is.na(place$header)) sheet <- attach_header(sheet, top, place$header)
  sheet <- drop_totals(drop_notes(trim_sheet(sheet)))
  known <- Find(function(names) all(names %in% sheet$names), if (is.null(given$columns)) annotated)
  annotations <- c(which(sheet$column %in% given$annotation_columns), match(known, sheet$names))
  report_columns(sheet, annotations, "annotations")
  keep_columns(sheet, setdiff(find_columns(sheet, given$columns), annotations))
}

# Columns that featureCounts and PLINK write before the data.
annotated <- list(c("Chr", "Start", "End", "Strand", "Length"), c("PAT", "MAT", "SEX", "PHENOTYPE"))

find_labels <- function(sheet) {
  worded <- vapply(sheet$cells, is.character, TRUE)
  grid <- peek(sheet, unique(round(seq(1, length(sheet$line), length.out = 200))), worded)
  sheet$labels <- replace(worded, worded, holds_labels(grid$text, grid$kind))
  sheet
}

filled_columns <- function(sheet) {
  vapply(sheet$cells, function(x) !is.character(x) || nzchar(x[1]) || any(nzchar(x)), TRUE)
}

# A header may leave out the corner cell, and so start one column early.
attach_header <- function(sheet, top, row) {
  extent <- top$extent[row]
  names <- top$text[row, seq_len(extent)]
  filled <- filled_columns(sheet)
  width <- max(which(filled), 0L)
  ragged <- top$count[row] < max(sheet$count) || min(sheet$count) < max(sheet$count)
  start <- top$text[which(top$extent > 0 & seq_along(top$line) > row)[1], 1]
  names_first_row <- ragged && names[1] == start && !identical(names[1], names[2])
  if (extent == width - 1 && identical(which(sheet$labels), width)) {
    names <- c(names, "")
  } else if (nzchar(names[1]) && (extent == width - 1 || names_first_row)) {
    names <- c("", names)
  }
  if (length(names) < width) {
    refuse_line(
      top$line[row], "names ", length(names), " columns, but line ",
      big_number(sheet$line[which.max(sheet$extent)]), " has ", width,
      " cells. Correct one of them, or `skip` the first if it is a title."
    )
  }
  columns <- seq_len(max(length(names), length(filled)))
  for (k in columns[-seq_along(filled)]) sheet$cells[[k]] <- character(length(sheet$line))
  sheet$column <- columns
  sheet$labels <- columns %in% which(sheet$labels)
  sheet$names <- c(names, character(length(columns)))[columns]
  # Above numbers that name the columns, a word names the rows.
  kind <- top$kind[row, top$kind[row, ] != cell_empty]
  numbered <- length(kind) > 2 && kind[1] == cell_text && all(kind[-1] == cell_number)
  sheet$corner <- numbered || !nzchar(sheet$names[min(which(filled), which(nzchar(names)))])
  sheet
}

# Drop the rows and columns that hold nothing, not even a name. In a table without names they
# count, where they make it square: they were never observed.
trim_sheet <- function(sheet) {
  columns <- filled_columns(sheet)
  if (!any(columns)) refuse_empty()
  width <- max(which(columns))
  rows <- if (min(sheet$extent) > 0) seq_along(sheet$line) else which(sheet$extent > 0)
  last <- rows[length(rows)]
  sheet$after_empty <- rows[1] > 1 && sheet$count[rows[1]] > width
  bare <- !any(sheet$labels)
  columns <- if (is.null(sheet$names)) {
    square <- bare && length(rows) >= width - 1 && last <= width
    seq_along(columns) <= width & (square | cumsum(columns) > 0)
  } else {
    columns | (nzchar(sheet$names) & !(sheet$column == 1 & is_id_name(sheet$names)))
  }
  if (bare && !sheet$corner && length(rows) < last && length(rows) != sum(columns)) {
    spacer <- sheet$line[1] > 1 && rows[1] > 1 && sheet$extent[rows[1]] == width
    if (last == sum(columns) && !spacer) rows <- seq_len(last)
    report_lines(sheet$line[setdiff(rows[1]:last, rows)], "empty", "write NA in a row that counts")
  }
  keep_columns(keep_rows(sheet, rows), which(columns))
}

# Last lines of text are notes, unless they name rows that have no numbers.
drop_notes <- function(sheet) {
  last <- length(sheet$line)
  while (last > 1 && is_note(sheet, last)) last <- last - 1
  if (last == length(sheet$line)) return(sheet)
  notes <- (last + 1):length(sheet$line)
  report_lines(sheet$line[notes], "a note", sheet$cells[[1]][notes])
  sheet <- find_labels(keep_rows(sheet, seq_len(last)))
  keep_columns(sheet, seq_len(max(1, which(filled_columns(sheet) | nzchar(sheet$names %||% "")))))
}

is_note <- function(sheet, row) {
  side <- sheet$cells[[1]]
  if (!is.character(side) || !matches(side[row], "^[^\\d]*\\pL")) return(FALSE)
  kind <- peek(sheet, row)$kind[seq_len(sum(sheet$column <= sheet$extent[row]))]
  credit <- matches(side[row], "^(sources?|notes?|data from|last updated)\\b.*:")
  if (credit && sheet$extent[row] != sheet$extent[1]) return(TRUE)
  if (any(kind %in% c(cell_number, cell_gap)) || side[row] %in% sheet$names) return(FALSE)
  if (all(is_numeral(side[c(1, row %/% 2)]))) return(!any(sheet$labels[-1] & sheet$count[row] > 2))
  if (any(kind[-1] == cell_text)) return(sheet$sep == " ")
  if (sheet$count[row] == 1) sheet$count[row - 1] != 2 else setequal(side[-row], sheet$names[-1])
}

# A last row or column of totals: one that is called so, and that adds up.
drop_totals <- function(sheet) {
  numbers <- function() do.call(cbind, lapply(sheet$cells, column_numbers))
  adds_up <- function(x) {
    total <- x[nrow(x), ]
    error <- abs(colSums(x, na.rm = TRUE) - 2 * total)
    slack <- 0.01 * (colSums(abs(x), na.rm = TRUE) - abs(total))
    nrow(x) > 2 && !all(is.na(total)) && isTRUE(all((error <= slack)[!is.na(total)]))
  }
  last <- length(sheet$line)
  text <- unlist(lapply(Filter(is.character, sheet$cells), `[`, last))
  if (any(matches(text, total_word)) && adds_up(numbers())) {
    inform_line(sheet$line[last], "holds totals, and was left out.")
    sheet <- keep_rows(sheet, seq_len(last - 1))
  }
  last <- length(sheet$column)
  parts <- setdiff(seq_len(last), if (sheet$corner || any(is_id_name(sheet$names[1]))) 1)
  if (any(matches(sheet$names[last], total_word)) && adds_up(t(numbers()[, parts, drop = FALSE]))) {
    report_columns(sheet, last, "totals")
    sheet <- keep_columns(sheet, -last)
  }
  sheet
}

total_word <- "^((grand |row |column )?totals?|sum|all):?$"

# The positions in a sheet of the user's `columns`.
find_columns <- function(sheet, columns) {
  if (is.null(columns)) return(seq_along(sheet$column))
  known <- if (is.character(columns)) sheet$names else sheet$column
  leave <- is.numeric(columns) && columns[1] < 0
  at <- match(if (leave) -columns else columns, known)
  if (anyNA(at) || (leave && length(at) == length(known))) {
    abort("argument", "`columns` asks for ", enumerate(columns[is.na(at) | !anyNA(at)]),
          ", but the file has ", enumerate(known %||% sheet$column), ".")
  }
  if (leave) seq_along(known)[-at] else at
}
