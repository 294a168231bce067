#' Read the plain rows of a wide table straight into numbers
#'
#' Making a string of every cell costs several times more than reading it. So past the first rows,
#' where any header lies, a row of nothing but plain numbers and gaps keeps the text of its first
#' cell only.
#'
#' @param text A character vector: the file's records.
#' @param sep A string: the separator.
#' @param given A list of `dmd_read()`'s arguments.
#' @return `NULL` if the file needs a closer look. Otherwise the `rows` that were read, with their
#'   `first` cells and the `count` of their other cells; the `value` and `kind` of those, row after
#'   row; and the decimal mark `dec` that they show, if any.
#' @noRd
scan_bulk <- function(text, sep, given) {
  rows <- which(nchar(text, "bytes") >= 100 & seq_along(text) > 60)
  if (length(rows) == 0 || !is.null(given$na) || !is.null(given$columns)) return(NULL)
  text <- if (sep == " ") trimws(text[rows]) else text[rows]
  stops <- if (sep == " ") " \t" else paste0("\\Q", sep, "\\E")
  start <- regexpr(sprintf("^(?:%s|[^\"%s]*+)[%s]", quoted_cell, stops, stops), text, perl = TRUE)
  end <- attr(start, "match.length")
  rest <- substring(text, end + 1, nchar(text))
  unusual <- sprintf("[^-+0-9.,eENAna%s]|%s", stops, lax_number)
  plain <- end > 0 & nzchar(rest) & !grepl(unusual, rest, perl = TRUE, useBytes = TRUE)
  rest <- gsub("NA|nan", "NaN", rest[plain], perl = TRUE)
  dec <- bulk_decimal_mark(rest, sep, given$dec)
  if (!any(plain) || anyNA(dec)) return(NULL)
  cells <- scan_numbers(rest, sep, dec %||% ".")
  if (is.null(cells) || max(cells$count) < 20) return(NULL)
  first <- substr(text[plain], 1, end[plain] - 1)
  c(cells, list(rows = rows[plain], first = first, dec = dec))
}

# The one mark in the text, `NULL` if there is none, and `NA` if it might group thousands.
bulk_decimal_mark <- function(text, sep, dec) {
  marks <- Filter(function(mark) any(grepl(mark, text, fixed = TRUE)), setdiff(c(".", ","), sep))
  if (length(marks) == 0) return(NULL)
  if (length(marks) == 2 || !identical(dec %||% marks, marks)) return(NA)
  usual <- !is.null(dec) || (marks == "." && sep != ";")
  if (usual || any(matches(text, paste0("[", marks, "](?!\\d{3}(?!\\d))")))) marks else NA
}

scan_numbers <- function(text, sep, dec) {
  sep <- trimws(sep, whitespace = " ")
  bytes <- charToRaw(paste0(text, "\n", collapse = ""))
  value <- read_raw(bytes, scan, what = 0, sep = sep, dec = dec, quote = "", quiet = TRUE)
  count <- read_raw(bytes, utils::count.fields, sep = sep, quote = "", comment.char = "")
  sound <- length(count) == length(text) && length(value) == sum(count) && !any(is.infinite(value))
  if (!sound) return(NULL)
  kind <- rep(cell_number, length(value))
  unseen <- which(is.na(value))
  kind[unseen] <- ifelse(is.nan(value[unseen]), cell_gap, cell_empty)
  list(value = replace(value, unseen, NA), kind = kind, count = count)
}

#' What one of R's readers makes of some bytes, or `NULL` if it objects to them
#' @param reader A function whose first argument is a connection.
#' @param ... Its other arguments.
#' @noRd
read_raw <- function(bytes, reader, ...) {
  connection <- rawConnection(bytes)
  on.exit(close(connection))
  tryCatch(reader(connection, ...), warning = function(w) NULL, error = function(e) NULL)
}
