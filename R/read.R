#' Read a matrix from a file
#'
#' Reads a Matrix Market file, a table, or a list of (row, column, value), and works out the form
#' from the content. A file that is broken, or that can be read in two ways, gets an error that
#' names the line and the argument that settles it. [dmd_fit()] takes a path too, so call
#' `dmd_read()` to look at the data or to give one of those arguments.
#'
#' Any file may be compressed with gzip, bzip2 or xz, and have any kind of line end. Its text can
#' be up to 2 GB. A file whose matrix would need more than `getOption("dirmag.max_bytes")`, 16 GB
#' by default, is refused before the memory is taken.
#'
#' @section Matrix Market:
#' Coordinate and array files are read, with real, integer or pattern values, and general,
#' symmetric or skew-symmetric storage. Complex values are refused. Absent coordinates are zeros;
#' repeated ones are added, with a warning. A coordinate file that has lost its `%%MatrixMarket`
#' line needs `symmetric`.
#'
#' @section Tables:
#' Row names, column names and the corner cell are each optional. Names lose their padding and are
#' otherwise kept. Empty cells, `NA`, `N/A`, `#N/A`, `NaN`, `NULL`, `None`, `.`, `?` and dashes
#' are gaps. Titles, comments, empty rows, footnotes and totals are left out, with a message where
#' they could be taken for data.
#'
#' A table that holds one triangle, in ragged or padded rows, is mirrored. If it has no diagonal,
#' the diagonal is `NA`.
#'
#' @section Lists:
#' Each line gives a row, a column and a value; the entries that are not listed are unknown. Rows
#' and columns are labels, or positions counted from 1 (from 0 if any is 0). A header with usual
#' names, such as `row, col, value`, `from, to, distance` or `user, item, rating`, may put them in
#' any order and among other columns. A column `weight` beside the values gives their weights.
#'
#' Unless `symmetric` is given, a list is symmetric if its rows and columns draw on the same labels
#' or positions and the entries listed as both (i, j) and (j, i) agree. If they draw on different
#' ones, as users and films do, the matrix is oblong.
#'
#' @param path A string: the path of a file.
#' @param ... Must be empty, so that a misspelt argument is an error.
#' @param format `"table"` or `"list"`, for columns of numbers that could be either.
#' @param symmetric Whether a list, or a coordinate file without its banner, describes a symmetric
#'   matrix. `FALSE` also keeps a table's triangle from being mirrored. Here and below, `NULL`
#'   leaves the choice to the file's content.
#' @param header,row_names Whether the first row, and the first column, hold names.
#' @param diagonal Whether a triangle without names includes the diagonal.
#' @param columns The columns to read, by position in the file or by name. For a list: those of
#'   the rows, the columns, the values and, optionally, the weights.
#' @param skip The number of lines above the table or its header.
#' @param sep The character between cells, or `" "` for any run of blanks. Commas, semicolons,
#'   tabs, bars and blanks are recognized.
#' @param dec The decimal mark, `"."` or `","`. The other one may group thousands.
#' @param na Further strings that mark a gap, such as `"-999"`.
#' @param encoding The file's encoding, as [iconv()] names it. UTF-8, UTF-16 and UTF-32 are
#'   recognized; anything else is read as Windows-1252 (Latin-1), with a message.
#' @return Something that [dmd_fit()] takes:
#' * for a coordinate file, a sparse matrix of the Matrix package: a `dsCMatrix` if the file is
#'   symmetric, and a `dgCMatrix` otherwise;
#' * for an array file or a table, a double matrix with the file's names and `NA` in its gaps;
#' * for a list, a completion problem, as [dmd_entries()] returns it.
#'
#' Errors about the file have the class `dirmag_error_file` (it cannot be opened, or is not text),
#' `dirmag_error_format` (it is broken), `dirmag_error_ambiguous` or `dirmag_error_size`. Those
#' about one line carry its number in the field `line`.
#' @examples
#' path <- tempfile()
#'
#' # One triangle, with a title, semicolons and decimal commas.
#' writeLines(c("Hours", ";Bern;Chur;Sion", "Bern;0", "Chur;2,4;0", "Sion;1,6;4,1;0"), path)
#' dmd_read(path)
#'
#' banner <- "%%MatrixMarket matrix coordinate real symmetric"
#' writeLines(c(banner, "3 3 2", "1 1 4", "3 2 -1"), path)
#' dmd_read(path)
#'
#' writeLines(c("user,film,rating", "Ann,Up,5", "Ann,Jaws,2", "Bo,Up,4"), path)
#' dmd_read(path)
#'
#' # Is 1,250 more than a thousand, or less than two?
#' writeLines(c("0\t1,250", "1,250\t0"), path)
#' try(dmd_read(path))
#' dmd_read(path, dec = ",")
#'
#' unlink(path)
#' @export
dmd_read <- function(path, ..., format = NULL, symmetric = NULL, header = NULL, row_names = NULL,
                     diagonal = NULL, columns = NULL, skip = NULL, sep = NULL, dec = NULL,
                     na = NULL, encoding = NULL) {
  check_dots_empty(...)
  if (missing(path)) abort("argument", "`path` is missing. Give the path of a file.")
  check_string(path, "path")
  given <- check_read_arguments(list(
    format = format, symmetric = symmetric, header = header, row_names = row_names,
    diagonal = diagonal, columns = columns, skip = skip, sep = sep, dec = dec, na = na,
    encoding = encoding
  ))
  tryCatch(read_file(path, given), dirmag_error = function(error) {
    error$message <- paste0("Cannot read ", enumerate(path), ". ", error$message)
    stop(error)
  })
}

#' The matrix or problem in a file that was given to `dmd_fit()`
#' @param path A string.
#' @param symmetric `NULL` or a flag, as the user gave it.
#' @noRd
read_for_fit <- function(path, symmetric) dmd_read(path, symmetric = symmetric)

#' Decode a file, and hand it to the reader of its form
#' @param given A list of `dmd_read()`'s optional arguments, `NULL` where the file is to decide.
#' @noRd
read_file <- function(path, given) {
  bytes <- read_text(path, given$encoding)
  if (is_market(bytes, path, given)) return(read_market(bytes, given))
  sheet <- read_sheet(split_cells(text_lines(bytes), given), given)
  roles <- list_roles(sheet, given)
  if (is.null(roles)) read_table(sheet, given) else read_list(sheet, roles, given)
}

check_read_arguments <- function(given) {
  checks <- list(
    format = function(x, name) check_choice(check_string(x, name), name, c("table", "list")),
    symmetric = check_flag, header = check_flag, row_names = check_flag, diagonal = check_flag,
    columns = check_columns,
    skip = function(x, name) check_count(x, name, least = 0),
    sep = check_separator,
    dec = function(x, name) check_choice(check_string(x, name), name, c(".", ",")),
    na = function(x, name) if (!is.atomic(x)) refuse_argument(x, name, "a vector of strings"),
    encoding = check_string
  )
  for (name in names(Filter(Negate(is.null), given))) checks[[name]](given[[name]], name)
  given
}

check_string <- function(x, name) {
  if (is.character(x) && length(x) == 1 && !is.na(x)) x else refuse_argument(x, name, "a string")
}

check_separator <- function(x, name) {
  if (!grepl("^[\t -!#-/:-@[-`{-~]$", check_string(x, name), perl = TRUE)) {
    refuse_argument(x, name, "one punctuation mark, a tab or a blank")
  }
}

check_columns <- function(x, name) {
  usable <- is.character(x) || is.numeric(x)
  if (!usable || length(x) == 0 || anyNA(x) || anyDuplicated(x)) {
    refuse_argument(x, name, "the positions or names of columns, each given once")
  }
}

#' Refuse a file because of one line
#' @param line A count: the line's number in the file.
#' @param ... The rest of a sentence that starts with the line, and what to do.
#' @param kind A string: the error's kind.
#' @noRd
refuse_line <- function(line, ..., kind = "format") {
  abort(kind, "Line ", big_number(line), " ", ..., data = list(line = line))
}

#' The calls that settle a doubt, for a message
#' @param ... Strings: one argument with its value in each.
#' @noRd
read_with <- function(...) paste0("`dmd_read(path, ", c(...), ")`", collapse = " or ")

#' Text from a file, quoted and cut short for a message
#' @param text A string.
#' @noRd
excerpt <- function(text) {
  enumerate(if (nchar(text) > 40) paste0(substr(text, 1, 37), "...") else text)
}

matches <- function(text, pattern) grepl(pattern, text, perl = TRUE, ignore.case = TRUE)

is_whole <- function(x) is.finite(x) & x == trunc(x)
