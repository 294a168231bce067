#' The first records of a text as a grid, from which its layout is decided
#' @param text A text, as `survey_text()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @param lines A character vector: the file's lines, from its first.
#' @param most A count: how many records.
#' @return The matrices of `classify_cells()`, the fields of `find_records()`, and whether the
#'   records are the `whole` file.
#' @noRd
sample_cells <- function(text, given, lines = text$head, most = 200) {
  last <- which(is_content(lines) & seq_along(lines) > (given$skip %||% 0))[most + 1]
  whole <- text$whole && is.na(last)
  if (!is.na(last)) lines <- lines[seq_len(last - 1)]
  top <- find_records(lines, given$sep, given$skip, whole)
  check_table_size(length(top$line), max(top$count), 32)
  cells <- matrix("", length(top$line), max(top$count))
  cells[cbind(rep(seq_along(top$line), top$count), sequence(top$count))] <-
    tidy_cells(unlist(split_cells(top$marked)))
  c(top, classify_cells(cells, given$na), whole = whole)
}

check_table_size <- function(rows, width, bytes) {
  check_memory(bytes * rows * width, paste("A table of", dimensions(c(rows, width))),
               "Store it as a Matrix Market coordinate file.")
}

#' The cells of a text, from the first row of data on
#'
#' A large and regular file goes to `fread()` as it is. Any other is first rewritten so that it is
#' regular. A small file's cells stay text, and so do those whose decimal mark is in doubt.
#'
#' @param top The sample, from `sample_cells()`.
#' @param first A count: its first row of data.
#' @return A sheet, which is a list of:
#' * `cells`, a list of columns, each either character or numeric with `NA` for gaps;
#' * `line`, `count` and `extent` for each row, as from `find_records()`;
#' * `column`, each column's position in the file, and `labels`, whether it holds mostly text;
#' * `sep`, and `dec` if the numeric columns have settled it;
#' * `reread`, a function that gives a column as text from its position and some lines.
#' @noRd
read_cells <- function(text, top, first, given) {
  rows <- first:length(top$line)
  sample <- lapply(top[c("text", "kind")], function(x) x[rows, , drop = FALSE])
  mark <- decimal_mark(unique(sample$text[sample$kind == cell_number]), top$sep, given$dec)
  gaps <- sample$text[sample$kind == cell_gap & is.na(plain_numbers(sample$text))]
  how <- list(
    dec = mark$dec, gap = names(which.max(table(gaps))) %||% "NA",
    as_text = text$whole || any(mark$doubt) || mark$dec == top$sep,
    labels = which(colSums(sample$kind == cell_text) > 0), hash = text$hash >= top$line[first]
  )
  width <- unique(top$count[rows])
  sheet <- if (length(width) == 1 && !text$whole) {
    notes <- footnotes(text, top$sep, width)
    parse_regular(text, top$line[first], text$filled - length(notes), top$sep, width, how)
  }
  if (!is.null(sheet)) {
    said <- grep("\\S", notes)
    report_lines(text$filled - length(notes) + said, "a note", notes[said])
  } else {
    top <- find_records(all_lines(text), top$sep, given$skip)
    sheet <- parse_records(top, top$line >= top$line[first], how, given)
  }
  report_lines(top$doubtful$line, "a comment", top$doubtful$text)
  # A column without a value is kept if its gaps are marked.
  marked <- sheet$blank %in% which(colSums(sample$kind == cell_gap) > 0)
  sheet$cells[sheet$blank] <- lapply(c("", "NA")[1 + marked], rep, length(sheet$line))
  c(sheet, list(sep = top$sep, gap = how$gap, column = seq_along(sheet$cells)))
}

# The last lines of a large file that are blank, or are words with too few cells to be a row.
footnotes <- function(text, sep, width) {
  lines <- raw_lines(text$path, 4096, file.size(text$path) - 4096)[-1]
  lines <- lines[seq_len(max(0, grep("\\S", lines)))]
  marked <- mark_cells(lines, sep)
  worded <- matches(marked, "^[#*!\\pL](?!.*\037[-.\\d])")
  note <- !nzchar(lines) | (worded & count_cells(marked) < width)
  lines[rev(cumprod(rev(note))) == 1]
}

#' A sheet straight from the file, or `NULL` unless all lines from `first` to `last` are full rows
#' @param how A list of `dec`; `gap`, the usual mark of a gap; `as_text`, a flag for all columns;
#'   `labels`, the columns known to hold text; and `hash`, whether a "#" occurs.
#' @noRd
parse_regular <- function(text, first, last, sep, width, how) {
  if (text$control > 0 || (sep == " " && text$tab >= first)) return(NULL)
  sheet <- parse_cells(text$path, first:last, width, how, sep, quote = "\"", skip = first - 1,
                       nrows = if (last < text$filled) last - first + 1 else Inf)
  if (is.null(sheet)) return(NULL)
  # Comments, empty rows and padded notes need a look at their lines.
  side <- sheet$cells[[1]]
  if (is.character(side) && (any(startsWith(side, "#")) || any(startsWith(side, "%")))) return(NULL)
  empty <- if (is.character(side)) which(!nzchar(side)) else if (anyNA(side)) which(is.na(side))
  if (is.character(side)) empty <- c(empty, length(side))
  for (x in sheet$cells[-1]) empty <- empty[is.na(x[empty]) | !nzchar(x[empty])]
  if (length(empty) > 0) return(NULL)
  sheet$count <- sheet$extent <- rep(width, length(sheet$line))
  sheet
}

parse_records <- function(records, keep, how, given) {
  count <- records$count[keep]
  width <- max(count)
  check_table_size(length(count), width, 16)
  # One spare column keeps fread() from treating a line as blank.
  path <- write_scratch(paste0(records$marked[keep], strrep(cell_end, width + 1 - count)), given)
  line <- records$line[keep]
  parse <- function(how) parse_cells(path, line, width + 1, how, cell_end, quote = "", skip = 0)
  sheet <- parse(how) %||% parse(replace(how, "as_text", TRUE)) %||%
    abort("format", "Its lines cannot be split into cells. Export it again.")
  sheet$cells <- sheet$cells[seq_len(width)]
  sheet$blank <- setdiff(sheet$blank, width + 1)
  c(sheet, list(count = count, extent = records$extent[keep]))
}

#' The columns that `fread()` finds, or `NULL` unless it has read exactly the lines expected
#' @param line The numbers of the lines, one for each row.
#' @param width A count: how many columns.
#' @param sep A string: one character, which may be repeated.
#' @param ... Further arguments of `fread()`.
#' @noRd
parse_cells <- function(path, line, width, how, sep, ...) {
  check_table_size(length(line), width, 16)
  place <- function(k) (k - 1) * nchar(sep) + 1
  read <- function(as_text, select = NULL) {
    strict_fread(
      path, ..., sep = substr(sep, 1, 1), select = select, na.strings = how$gap,
      dec = if (how$as_text) setdiff(c(".", ","), sep)[1] else how$dec,
      colClasses = if (length(as_text) > 0) list(character = place(as_text))
    )
  }
  as_written <- function(x) tidy_cells(if (anyNA(x)) replace(x, is.na(x), how$gap) else x)
  cells <- read(if (how$as_text) seq_len(width) else how$labels[how$labels <= width])
  if (length(cells) != place(width) || length(cells[[1]]) != length(line)) return(NULL)
  if (!all(is.na(unlist(cells[-place(seq_len(width))])))) return(NULL)
  cells <- cells[place(seq_len(width))]
  # Dates, 64-bit integers, infinities and spreadsheet errors such as #REF! are judged as text.
  type <- vapply(cells, column_type, "", hash = how$hash)
  again <- which(type == "doubtful")
  if (length(again) > 0) cells[again] <- read(again, select = place(again))
  worded <- type %in% c("character", "doubtful")
  cells[worded] <- lapply(cells[worded], as_written)
  list(
    cells = cells, line = line, blank = which(type == "blank"),
    dec = if (any(type == "double")) how$dec,
    reread = function(k, lines) as_written(read(k, select = place(k))[[1]])[match(lines, line)]
  )
}

column_type <- function(x, hash) {
  if (is.logical(x) && all(is.na(x))) return("blank")
  odd <- is.double(x) && (is.object(x) || !is.finite(sum(x, na.rm = TRUE)) || (hash && anyNA(x)))
  if (odd || is.object(x)) "doubtful" else typeof(x)
}

#' `fread()` on a file and nothing else, whatever the options; `NULL` if it warns or fails
#' @param path A string: an absolute path.
#' @param ... Further arguments of `fread()`.
#' @noRd
strict_fread <- function(path, ...) {
  warned <- FALSE
  cells <- tryCatch(
    # Leaving fread() at a warning would make its next call warn too.
    withCallingHandlers(warning = function(w) {
      warned <<- TRUE
      invokeRestart("muffleWarning")
    }, data.table::fread(
      file = path, ..., header = FALSE, integer64 = "double", keepLeadingZeros = TRUE,
      logical01 = FALSE, encoding = "UTF-8", data.table = FALSE, showProgress = FALSE,
      nThread = min(data.table::getDTthreads(), thread_count())
    )),
    error = function(e) if (is_out_of_memory(e) || inherits(e, "dirmag_error")) stop(e)
  )
  if (!warned) unname(as.list(cells))
}

# A sheet's column as the file has it.
column_text <- function(sheet, k) {
  x <- sheet$cells[[k]]
  if (is.character(x)) return(x)
  if (is.integer(x) && !anyNA(x)) as.character(x) else sheet$reread(sheet$column[k], sheet$line)
}

# A sheet's column as provisional numbers, with `NA` for text.
column_numbers <- function(x) if (is.character(x)) classify_cells(x)$value else x

# Some cells of a sheet as a grid, as from `classify_cells()`.
peek <- function(sheet, rows, columns = seq_along(sheet$cells)) {
  cells <- as.character(unlist(lapply(sheet$cells[columns], `[`, rows)))
  classify_cells(matrix(replace(cells, is.na(cells), "NA"), length(rows)), sheet$na)
}

keep_rows <- function(sheet, rows) {
  if (length(rows) == length(sheet$line)) return(sheet)
  sheet$cells <- lapply(sheet$cells, `[`, rows)
  for (part in c("line", "count", "extent")) sheet[[part]] <- sheet[[part]][rows]
  sheet
}

keep_columns <- function(sheet, columns) {
  for (part in c("cells", "column", "labels", "names")) sheet[[part]] <- sheet[[part]][columns]
  sheet
}

# Columns for a message: by name where they have one, and always by position.
name_columns <- function(sheet, columns) {
  names <- c(sheet$names, character(length(sheet$column)))[columns]
  named <- ifelse(nzchar(names), paste0(" (", encodeString(names, quote = "\""), ")"), "")
  toString(paste0(sheet$column[columns], named))
}

report_columns <- function(sheet, columns, what) {
  if (length(columns) == 0) return(invisible())
  subject <- ngettext(length(columns), "Column %s was", "Columns %s were")
  inform("read", sprintf(subject, name_columns(sheet, columns)), " left out as ", what, ".")
}
