# A workbook's sheet as a tab-separated text. readxl goes by the file's `extension`.
workbook_text <- function(path, extension, given) {
  or_refuse <- function(value) {
    tryCatch(value, error = function(error) {
      if (is_out_of_memory(error)) stop(error)
      abort("file", "It is a zip archive, or a workbook that is damaged or protected. ",
            "Unpack it with `unzip()`, or save the sheet as CSV.")
    })
  }
  parts <- if (extension == ".xlsx") or_refuse(utils::unzip(path, list = TRUE))
  check_memory(10 * max(0, parts$Length), "The workbook", "Save the sheet as CSV.")
  if (!requireNamespace("readxl", quietly = TRUE)) {
    abort("file", "It is a workbook or a zip archive. Workbooks need the package readxl installed.")
  }
  copy <- file.path(given$scratch, paste0("workbook", extension))
  file.copy(path, copy, copy.mode = FALSE)
  sheets <- or_refuse(readxl::excel_sheets(copy))
  at <- match(given$sheet %||% 1, if (is.character(given$sheet)) sheets else seq_along(sheets))
  if (is.na(at)) refuse_argument(given$sheet, "sheet", paste("one of", enumerate(sheets, Inf)))
  if (is.null(given$sheet) && length(sheets) > 1) {
    inform("read", "Of ", enumerate(sheets, Inf), ", the first was read. Give `sheet` for another.")
  }
  cells <- or_refuse(readxl::read_excel(
    copy, at, readxl::cell_limits(c(1, 1), c(NA, NA)), col_names = FALSE, col_types = "list",
    progress = FALSE, .name_repair = "minimal"
  ))
  lines <- do.call(paste, c(unname(lapply(cells, workbook_cells)), sep = "\t"))
  survey_text(write_scratch(c(lines, ""), given))
}

# A list of numbers, strings, flags and dates as text. Dates stay dates, and so never become data.
workbook_cells <- function(cells) {
  number <- vapply(cells, is.numeric, TRUE)
  x <- as.double(unlist(cells[number]))
  digits <- ifelse(as.numeric(sprintf("%.15g", x)) == x, 15L, 17L)
  text <- replace(character(length(cells)), number, sprintf("%.*g", digits, x))
  worded <- !number & !is.na(cells)
  words <- gsub("[\t\r\n]+", " ", vapply(cells[worded], as.character, ""))
  replace(text, worded, paste0("\"", gsub("\"", "\"\"", words), "\""))
}

# The sparse matrix in a 10x Genomics folder, with its names.
read_10x <- function(path, given) {
  parts <- c("matrix[.]mtx", "(features|genes)[.]tsv", "barcodes[.]tsv")
  files <- lapply(paste0(parts, "([.](gz|bz2|xz))?$"), list.files, path = path, full.names = TRUE)
  if (any(vapply(files, function(x) length(unique(sub("[.](gz|bz2|xz)$", "", x))), 1) != 1)) {
    abort("file", "It is a folder, but not one with a single matrix.mtx, features.tsv and ",
          "barcodes.tsv. Give the path of a file in it.")
  }
  x <- read_market(open_text(files[[1]][1], given), given)
  names <- lapply(files[-1], function(file) read_lines(open_text(file[1], given)$path))
  names <- lapply(names, function(lines) tidy_cells(sub("\t.*", "", lines[nzchar(lines)])))
  if (all(lengths(names) == dim(x))) return(`dimnames<-`(x, names))
  abort("format", dimensions(lengths(names)), " names do not fit ", dimensions(dim(x)), ".")
}

# `given`, with the layout that a GCT file's second line states: the counts of rows and columns,
# and in version 1.3 of the annotations of each.
gct_layout <- function(text, given) {
  size <- c(plain_numbers(words(text$head[2])[[1]]), 1, 0)[1:4]
  if (!matches(text$head[1], "^#1[.][23]\\s*$") || !all(is_whole(size) & size >= 0)) return(given)
  if (text$control == 0) check_stated(2, size[1], min(text$filled - 3 - size[4], size[1]), "rows")
  layout <- list(skip = 2, header = TRUE, row_names = TRUE, format = "table", sep = "\t",
                 annotation_columns = seq_len(size[3]) + 1, annotation_rows = size[4])
  utils::modifyList(layout, Filter(Negate(is.null), given))
}

# A text in which each row of a PHYLIP matrix is one line; any other text as it is. The first line
# gives the order. A row starts with a name, which may hold blanks, and continues on lines that
# start with a number or, where the names are numbers too, with a blank.
unwrap_phylip <- function(text, given) {
  top <- text$head[is_content(text$head)]
  if (!matches(top[1], "^\\s*\\d+\\s*$") || !matches(top[2], "^[^,;\"]+$")) return(text)
  if (!is.null(given$skip) || (given$sep %||% " ") != " ") return(text)
  lines <- read_lines(text$path)
  at <- which(is_content(lines))[-1]
  order <- as.numeric(top[1])
  named <- !matches(lines[at], "^\\s*[-+]?[.\\d]+(e[-+]?\\d+)?(\\s|$)")
  indented <- matches(lines[at], "^\\s")
  opens <- if (sum(named) == order) named else !indented
  fits <- opens[1] && sum(opens) == order
  wrapped <- named[1] && sum(named) > 1 && any(indented & !named)
  if (wrapped && !fits) check_stated(at[1] - 1, order, sum(named), "rows")
  if (!fits || all(opens & grepl("\t", lines[at], fixed = TRUE))) return(text)
  rows <- vapply(split(lines[at], cumsum(opens)), paste, "", collapse = " ")
  name <- "^\\s*(\\S+(?: +(?!(?i)nan?\\b)[^-+.?\\d\\s]\\S*)*)"
  numbered <- order > 2 && all(lengths(words(rows)) == order + 1)
  if (any(named) || numbered) rows <- sub(name, "\"\\1\"", rows, perl = TRUE)
  lines[at] <- replace(character(length(at)), opens, rows)
  c(survey_text(write_scratch(lines, given)), named_rows = startsWith(rows[[1]], "\""))
}
