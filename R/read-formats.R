# Named formats, each turned into what the general readers take.

#' A workbook's sheet as tab-separated text, with one line for each of its rows
#' @param path A string.
#' @param start A raw vector: the file's first bytes.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
workbook_text <- function(path, start, given) {
  zipped <- starts_with(start, "504b")
  if (zipped) {
    parts <- tryCatch(utils::unzip(path, list = TRUE), error = function(e) NULL)
    if (!"xl/workbook.xml" %in% parts$Name) {
      abort("file", "It is a zip archive, but not a whole .xlsx workbook. Unpack it with ",
            "`unzip()`, or save the sheet as CSV.")
    }
    check_memory(10 * max(parts$Length), "The workbook", "Save the sheet as CSV.")
  }
  if (!requireNamespace("readxl", quietly = TRUE)) {
    abort("file", "It is a workbook. Run `install.packages(\"readxl\")`, or save the sheet as CSV.")
  }
  # readxl goes by a file's extension.
  copy <- tempfile(tmpdir = given$scratch, fileext = if (zipped) ".xlsx" else ".xls")
  file.copy(path, copy, copy.mode = FALSE)
  damaged <- function(error) {
    if (is_out_of_memory(error)) stop(error)
    abort("file", "It is a damaged or protected workbook. Save the sheet as CSV.")
  }
  sheets <- tryCatch(readxl::excel_sheets(copy), error = damaged)
  at <- match(given$sheet %||% 1, if (is.character(given$sheet)) sheets else seq_along(sheets))
  if (is.na(at)) refuse_argument(given$sheet, "sheet", paste("one of", enumerate(sheets, Inf)))
  if (is.null(given$sheet) && length(sheets) > 1) {
    inform("read", "The first of the sheets ", enumerate(sheets, Inf), " was read. ",
           "Give `sheet` for another.")
  }
  cells <- tryCatch(error = damaged, readxl::read_excel(
    copy, at, readxl::cell_limits(c(1, 1), c(NA, NA)), col_names = FALSE, col_types = "list",
    progress = FALSE, .name_repair = "minimal"
  ))
  lines <- do.call(paste, c(unname(lapply(cells, workbook_cells)), sep = "\t"))
  survey_text(write_scratch(c(lines, ""), given), given)
}

# A list of numbers, strings, flags and dates as text. Dates stay dates, and so never become data.
workbook_cells <- function(cells) {
  text <- character(length(cells))
  number <- vapply(cells, is.numeric, TRUE)
  x <- as.double(unlist(cells[number]))
  short <- sprintf("%.15g", x)
  text[number] <- ifelse(as.numeric(short) == x, short, sprintf("%.17g", x))
  worded <- !number & !is.na(cells)
  words <- vapply(cells[worded], function(cell) if (is.character(cell)) cell else format(cell), "")
  replace(text, worded, paste0("\"", gsub("\"", "\"\"", gsub("[\t\r\n]+", " ", words)), "\""))
}

#' The sparse matrix in a 10x Genomics folder, with its names
#' @noRd
read_10x <- function(path, given) {
  parts <- c("matrix[.]mtx", "(features|genes)[.]tsv", "barcodes[.]tsv")
  files <- lapply(paste0(parts, "([.](gz|bz2|xz))?$"), function(part) {
    found <- list.files(path, part, full.names = TRUE)
    found[!duplicated(sub("[.](gz|bz2|xz)$", "", found))]
  })
  if (any(lengths(files) != 1)) {
    abort("file", "It is a folder, but not one with a single matrix.mtx, features.tsv and ",
          "barcodes.tsv. Give the path of a file in it.")
  }
  x <- read_market(open_text(files[[1]], given), given)
  dimnames(x) <- lapply(1:2, function(side) {
    lines <- all_lines(open_text(files[[side + 1]], given))
    names <- tidy_cells(sub("\t.*", "", lines[nzchar(lines)]))
    if (length(names) == dim(x)[side]) return(names)
    abort("format", basename(files[[side + 1]]), " has ", big_number(length(names)),
          " names, but the matrix is ", dimensions(dim(x)), ".")
  })
  x
}

#' `given`, with the layout that the second line of a GCT file states
#'
#' That line counts the rows and the columns, and in version 1.3 the annotations of each.
#' @noRd
gct_layout <- function(text, given) {
  size <- c(plain_numbers(words(text$head[2])), 1, 0)[1:4]
  if (!all(is_whole(size) & size >= 0)) return(given)
  found <- text$filled - 3 - size[4]
  if (found < size[1] && text$control == 0) refuse_count(2, size[1], max(found, 0), "rows")
  layout <- list(skip = 2, header = TRUE, row_names = TRUE, format = "table", sep = "\t",
                 annotation_columns = seq_len(size[3]) + 1, annotation_rows = size[4])
  utils::modifyList(layout, Filter(Negate(is.null), given))
}

#' A text in which each row of a PHYLIP matrix is one line; any other text as it is
#'
#' The first line gives the order. A row starts with a name, which may hold blanks, and continues
#' on lines that start with a number or, where the names are numbers too, with a blank.
#' @noRd
unwrap_phylip <- function(text, given) {
  top <- text$head[is_content(text$head)]
  if (!matches(top[1], "^\\s*\\d+\\s*$") || !matches(top[2], "^[^,;\"]+$")) return(text)
  if (!is.null(given$skip) || (given$sep %||% " ") != " ") return(text)
  lines <- all_lines(text)
  at <- which(is_content(lines))[-1]
  order <- as.numeric(top[1])
  named <- !matches(lines[at], "^\\s*[-+]?[.\\d]+(e[-+]?\\d+)?(\\s|$)")
  indented <- matches(lines[at], "^\\s")
  opens <- if (sum(named) == order) named else !indented
  if (!opens[1] || sum(opens) != order) {
    wrapped <- named[1] && sum(named) > 1 && any(indented & !named)
    if (wrapped) refuse_count(at[1] - 1, order, sum(named), "rows") else return(text)
  }
  if (all(opens & grepl("\t", lines[at], fixed = TRUE))) return(text)
  rows <- vapply(split(lines[at], cumsum(opens)), paste, "", collapse = " ")
  name <- "^\\s*(\\S+(?: +(?!(?i)nan?\\b)[^-+.?\\d\\s]\\S*)*)"
  numbered <- order > 2 && all(count_cells(mark_cells(rows, " ")) == order + 1)
  if (any(named) || numbered) rows <- sub(name, "\"\\1\"", rows, perl = TRUE)
  lines[at] <- replace(character(length(at)), opens, rows)
  c(survey_text(write_scratch(lines, given), given), named_rows = startsWith(rows[[1]], "\""))
}
