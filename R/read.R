#' Read a matrix from a file
#'
#' `dmd_read()` reads a table, a list of entries, a graph's edges or a Matrix Market file, and
#' works out which it is from the content. [dmd_fit()] takes a path too, and says in one line how
#' it read the file. Call `dmd_read()` to look at the data first, or to give one of its arguments.
#'
#' A message names every line and column that is left out. If a file is broken, or can be read in
#' two ways, the error names the line and the argument that settles it.
#'
#' The file may be text or an Excel workbook, which needs the package readxl. It may be compressed
#' with gzip, bzip2 or xz. The limits are 2 GB of text, and `getOption("dirmag.max_bytes")` of
#' memory. A large file is read fastest if its lines all have the same number of cells, with no
#' notes between or below them.
#'
#' @section Tables:
#' Row names, column names and the corner cell are each optional. A first row of numbers is the
#' header if it is plainly unlike the rows below, as years, doses and wavelengths are. A first
#' column of numbers gives the row names if it is headed by a name such as `id`, `GeneID` or `year`.
#'
#' Empty cells, `NA`, `N/A`, `#N/A`, `NaN`, `NULL`, `None`, `?`, `:`, dots and dashes are gaps.
#' `TRUE` and `FALSE` are 1 and 0, and `(0.5)` is -0.5. Titles, comments, empty rows, footnotes,
#' totals and columns of text are left out.
#'
#' A table that holds one triangle is mirrored. If it has no diagonal, the diagonal is `NA`.
#' PHYLIP distance matrices, GCT files, GEO series matrices, featureCounts tables and PLINK `.raw`
#' files are read as tables, without their annotations.
#'
#' @section Lists:
#' Each line gives a row, a column and a value, and the entries that are not listed are unknown.
#' A header with usual names, such as `from, to, distance` or `user_id, book_id, rating`, may put
#' them in any order and among other columns. A column `weight` gives the values' weights.
#'
#' Rows and columns are labels, or positions counted from 1 (from 0 if any is 0). Ids that are far
#' larger than the number of lines are labels, so that the unused ones cost nothing.
#'
#' A list is symmetric if its rows and columns name the same things, and the entries listed as both
#' (i, j) and (j, i) agree. If they name different things, such as users and films, or if the lines
#' carry timestamps, the matrix is rectangular.
#'
#' @section Graphs:
#' Two columns of node ids give an adjacency matrix, with a row and a column for each id that
#' occurs. The graph is directed if a comment says so, or if only some edges are listed both ways.
#'
#' @section Matrix Market:
#' Coordinate and array files of real, integer or pattern values are read, in general, symmetric
#' or skew-symmetric storage. Absent coordinates are zeros, and repeated ones are added, with a
#' warning. A file that has lost its `%%MatrixMarket` line needs `symmetric`.
#'
#' A 10x Genomics folder gives its `matrix.mtx`, with the ids in `features.tsv` (or `genes.tsv`) as
#' row names and those in `barcodes.tsv` as column names.
#'
#' @param path A string: the path of a file, or of a 10x Genomics folder.
#' @param ... Must be empty, so that a misspelt argument is an error.
#' @param format `"table"` or `"list"`, for columns that could be either. A list of two columns is
#'   a graph. Here and below, `NULL` leaves the choice to the file's content.
#' @param symmetric Whether a list, a graph, or a coordinate file without its banner describes a
#'   symmetric matrix. `FALSE` also keeps a table's triangle from being mirrored.
#' @param header,row_names Whether the first row, and the first column, hold names.
#' @param diagonal Whether a triangle without names includes the diagonal.
#' @param columns The columns to read, by name or by position in the file. Negative positions are
#'   left out. For a list, give those of the rows, the columns, the values and any weights.
#' @param skip The number of lines above the table or its header.
#' @param sep What separates the cells, or `" "` for any run of blanks. Commas, semicolons, tabs,
#'   bars, `"::"` and blanks are recognized.
#' @param dec The decimal mark, `"."` or `","`. The other one may group thousands.
#' @param na Further strings that mark a gap, such as `"-999"`.
#' @param encoding The file's encoding, as [iconv()] names it. UTF-8, UTF-16 and UTF-32 are
#'   recognized. Anything else is read as Windows-1252 (Latin-1), with a message.
#' @param sheet The name or the position of a workbook's sheet. The default is the first.
#' @return Something that [dmd_fit()] takes:
#' * A table or an array file gives a double matrix, with the file's names and `NA` in its gaps.
#' * A list gives a completion problem, as [dmd_entries()] returns it.
#' * A graph or a coordinate file gives a sparse matrix of the Matrix package: a `dsCMatrix` if it
#'   is symmetric, and a `dgCMatrix` otherwise.
#'
#' Errors about the file have the class `dirmag_error_file` (it cannot be opened, or is not text),
#' `dirmag_error_format` (it is broken), `dirmag_error_ambiguous` or `dirmag_error_size`. Those
#' about one line carry its number in the field `line`. Messages have the class
#' `dirmag_message_read`.
#' @examples
#' path <- tempfile()
#'
#' # One triangle, with a title, semicolons and decimal commas.
#' writeLines(c("Hours", ";Bern;Chur;Sion", "Bern;0", "Chur;2,4;0", "Sion;1,6;4,1;0"), path)
#' dmd_read(path)
#'
#' writeLines(c("Country,Code,1960,1961", "Aruba,ABW,54,55", "Chad,TCD,30,31"), path)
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
                     na = NULL, encoding = NULL, sheet = NULL) {
  check_dots_empty(...)
  if (missing(path)) abort("argument", "`path` is missing. Give the path of a file.")
  check_string(path, "path")
  given <- mget(names(read_checks))
  for (name in names(Filter(Negate(is.null), given))) read_checks[[name]](given[[name]], name)
  given$scratch <- tempfile("dirmag", tempdir(check = TRUE))
  dir.create(given$scratch)
  before <- options(datatable.verbose = FALSE)
  on.exit(unlink(given$scratch, recursive = TRUE))
  on.exit(options(before), add = TRUE)
  tryCatch(read_path(path, given), error = function(error) {
    if (is_out_of_memory(error)) {
      error <- new_condition("error", "size", paste0(
        "It needs more memory than this process may have (", conditionMessage(error), ")."
      ), list())
    }
    error$message <- paste0("Cannot read ", enumerate(path), ". ", error$message)
    stop(error)
  })
}

#' The matrix or problem in a file that was given to `dmd_fit()`
#' @param path A string.
#' @param symmetric `NULL` or a flag, as the user gave it.
#' @noRd
read_for_fit <- function(path, symmetric) {
  x <- dmd_read(path, symmetric = symmetric)
  form <- if (is.matrix(x)) {
    named <- paste(c("row", "column")[lengths(dimnames(x)) > 0], collapse = " and ")
    paste0("table with ", if (nzchar(named)) named else "no", " names", if (anyNA(x)) ", and gaps")
  } else if (isS4(x)) {
    paste0(if (inherits(x, "dsCMatrix")) "symmetric ", "sparse matrix")
  } else {
    paste0(if (x$symmetric) "symmetric ", "matrix with ", big_number(length(x$i)), " known entries")
  }
  shape <- dimensions(if (is.list(x)) x$dim else dim(x))
  inform("read", "Read ", enumerate(basename(path)), " as a ", shape, " ", form, ".")
  x
}

#' Hand a file to the reader of its form
#' @param given A list of `dmd_read()`'s optional arguments, `NULL` where the file is to decide,
#'   and `scratch`, a folder for temporary files.
#' @noRd
read_path <- function(path, given) {
  if (dir.exists(path)) return(read_10x(path, given))
  text <- open_text(path, given)
  if (is_market(text, path, given)) return(read_market(text, given))
  if (any(matches(text$head[1], "^#1[.][23]\\s*$"))) given <- gct_layout(text, given)
  sheet <- read_sheet(unwrap_phylip(text, given), given)
  roles <- list_roles(sheet, given)
  if (is.null(roles)) return(read_table(sheet, given))
  if (length(roles) == 2) read_graph(sheet, roles, given) else read_list(sheet, roles, given)
}

read_checks <- list(
  format = function(x, name) check_choice(check_string(x, name), name, c("table", "list")),
  symmetric = check_flag, header = check_flag, row_names = check_flag, diagonal = check_flag,
  columns = function(x, name) {
    usable <- (is.character(x) || is.numeric(x)) && length(x) > 0 && !anyNA(x) && !anyDuplicated(x)
    if (!usable || (is.numeric(x) && min(x) < 0 && max(x) >= 0)) {
      refuse_argument(x, name, "the names or positions of columns, each once and all of one sign")
    }
  },
  skip = function(x, name) check_count(x, name, least = 0),
  sep = function(x, name) {
    if (!matches(check_string(x, name), "^([\t ]|([!#-/:-@[-`{-~])\\2*)$")) {
      refuse_argument(x, name, "a tab, a blank, or a punctuation mark that may be repeated")
    }
  },
  dec = function(x, name) check_choice(check_string(x, name), name, c(".", ",")),
  na = function(x, name) if (!is.atomic(x)) refuse_argument(x, name, "a vector of strings"),
  encoding = function(x, name) check_string(x, name),
  sheet = function(x, name) if (is.numeric(x)) check_count(x, name) else check_string(x, name)
)

check_string <- function(x, name) {
  if (is.character(x) && length(x) == 1 && !is.na(x)) x else refuse_argument(x, name, "a string")
}

is_out_of_memory <- function(error) {
  phrases <- "(not|to) allocate|memory (exhausted|limit|map)|bad_alloc"
  !inherits(error, "dirmag_error") && matches(conditionMessage(error), phrases)
}

#' Refuse a file because of one line, or say something about it
#' @param line A count: the line's number in the file.
#' @param ... The rest of a sentence that starts with the line, and what to do.
#' @param kind A string: the error's kind.
#' @noRd
refuse_line <- function(line, ..., kind = "format") {
  abort(kind, "Line ", big_number(line), " ", ..., data = list(line = line))
}

inform_line <- function(line, ...) inform("read", "Line ", big_number(line), " ", ...)

#' Name all the lines that were left out
#' @param lines Increasing counts, or none.
#' @param what A string: what each was taken for.
#' @param text A character vector: their content.
#' @noRd
report_lines <- function(lines, what, text) {
  if (length(lines) == 0) return(invisible())
  starts <- lines[c(TRUE, diff(lines) > 1)]
  ends <- lines[c(diff(lines) > 1, TRUE)]
  runs <- toString(sprintf("%d%s", starts, ifelse(ends > starts, sprintf("-%d", ends), "")))
  inform("read", sprintf(ngettext(length(lines), "Line %s was", "Lines %s were each"), runs),
         " left out as ", what, ": ", excerpt(trimws(gsub(cell_end, " ", text[1]))),
         if (length(lines) > 1) " and the rest", ".")
}

# The calls that settle a doubt, each given as one argument with its value.
read_with <- function(...) paste0("`dmd_read(path, ", c(...), ")`", collapse = " or ")

excerpt <- function(text) {
  enumerate(if (nchar(text) > 40) paste0(substr(text, 1, 37), "...") else text)
}

dimensions <- function(dim) paste(big_number(dim[1]), "x", big_number(dim[2]))

matches <- function(text, pattern) grepl(pattern, text, perl = TRUE, ignore.case = TRUE)

is_whole <- function(x) is.finite(x) & x == trunc(x)
