#' Split lines into a grid of cells
#'
#' @param lines A character vector.
#' @param given A list of `dmd_read()`'s arguments.
#' @return A sheet, which is a list of:
#' * the matrices `text`, `kind` and `value`, padded with empty cells (no `text` for the cells that
#'   `scan_bulk()` read);
#' * for each row, its `line` in the file, its `count` of cells, and whether all of them are
#'   `quoted` or the first is (`opens_quoted`);
#' * for each column, its position `column` in the file;
#' * the separator `sep`, and the decimal mark `dec` if `scan_bulk()` has settled it.
#' @noRd
split_cells <- function(lines, given) {
  line <- which(seq_along(lines) > (given$skip %||% 0) & !matches(lines, "^( *$|\\s*```)"))
  sep <- given$sep
  if (length(line) > 0 && matches(lines[line[1]], "^\"?sep=[,;|\t]\"?[,;\t]*$")) {
    sep <- sep %||% sub("^\"?sep=(.).*", "\\1", lines[line[1]], ignore.case = TRUE)
    line <- line[-1]
  }
  sep <- sep %||% detect_separator(lines[line])
  line <- line[!is_comment(lines[line], sep)]
  if (length(line) == 0) abort("format", "It is empty, or holds only comments. Export it again.")
  records <- join_quoted_lines(lines[line], line, sep)
  sheet <- fill_grid(records$text, sep, given)
  quoted <- matches(records$text, sprintf("^(?:%s(?:%s|$))++$", quoted_cell, sep_pattern(sep)))
  c(sheet, list(
    line = records$line, quoted = quoted, opens_quoted = startsWith(records$text, "\""),
    column = seq_len(ncol(sheet$text)), sep = sep
  ))
}

fill_grid <- function(records, sep, given) {
  bulk <- scan_bulk(records, sep, given)
  records[bulk$rows] <- bulk$first
  cells <- split_records(records, sep)
  count <- lengths(cells) + (sep != " " & endsWith(records, sep))
  count[bulk$rows] <- bulk$count + 1
  shape <- c(length(cells), max(count, 1))
  check_memory(
    48 * prod(shape), paste("A table of", big_number(shape[1]), "x", big_number(shape[2])),
    "Store it as a Matrix Market coordinate file."
  )
  place <- function(rows, counts, from) rep(rows, counts) + (sequence(counts, from) - 1) * shape[1]
  written <- as.character(unlist(cells))
  distinct <- unique(written)
  text <- unquote(distinct)
  content <- c(classify_cells(text, given$na), list(text = text))
  sheet <- lapply(list(kind = cell_empty, value = NA_real_, text = ""), array, shape)
  at <- place(seq_along(cells), lengths(cells), 1)
  index <- match(written, distinct)
  for (part in names(sheet)) sheet[[part]][at] <- content[[part]][index]
  if (!is.null(bulk)) {
    at <- place(bulk$rows, bulk$count, 2)
    for (part in c("kind", "value")) sheet[[part]][at] <- bulk[[part]]
  }
  c(sheet, list(count = count, dec = bulk$dec))
}

subset_sheet <- function(sheet, rows = seq_along(sheet$line), columns = seq_along(sheet$column)) {
  if (identical(rows, seq_along(sheet$line)) && identical(columns, seq_along(sheet$column))) {
    return(sheet)
  }
  for (part in c("text", "kind", "value")) {
    sheet[[part]] <- sheet[[part]][rows, columns, drop = FALSE]
  }
  for (part in c("line", "count", "quoted", "opens_quoted")) sheet[[part]] <- sheet[[part]][rows]
  sheet$column <- sheet$column[columns]
  sheet$names <- sheet$names[columns]
  sheet
}

quoted_cell <- " *\"(?:[^\"]++|\"\")*+\""

sep_pattern <- function(sep) if (sep == " ") "[ \t]+" else paste0("\\Q", sep, "\\E")

# A quote opens a cell only at the cell's start: one in 5" disk is a character like any other.
cell_start <- function(sep) if (sep == " ") "(?<![^ \t])" else paste0("(?<![^\\Q", sep, "\\E])")

split_records <- function(text, sep) {
  if (sep == " ") text <- trimws(text)
  plain <- !grepl("\"", text, fixed = TRUE)
  cells <- vector("list", length(text))
  if (sep == " ") text[plain] <- gsub("[ \t]{2,}|\t", " ", text[plain], perl = TRUE)
  cells[plain] <- strsplit(text[plain], sep, fixed = TRUE)
  outside <- paste0(cell_start(sep), quoted_cell, "(*SKIP)(*F)|", sep_pattern(sep))
  cells[!plain] <- strsplit(gsub(outside, "\037", text[!plain], perl = TRUE), "\037", fixed = TRUE)
  cells
}

unquote <- function(text) {
  at <- which(grepl("^[ \t\"]|[ \t]$|[^ -~]", text, perl = TRUE, useBytes = TRUE))
  inner <- trimws(text[at])
  quoted <- nchar(inner) > 1 & startsWith(inner, "\"") & endsWith(inner, "\"")
  inner[quoted] <- gsub("\"\"", "\"", substr(inner[quoted], 2, nchar(inner[quoted]) - 1))
  replace(text, at, gsub("[\u00a0\u2000-\u200a\u202f]", " ", trimws(inner), perl = TRUE))
}

# A quoted name may run over a few lines.
join_quoted_lines <- function(text, line, sep) {
  unclosed <- paste0(cell_start(sep), "(?:", quoted_cell, "(*SKIP)(*F)| *\")")
  keep <- rep(TRUE, length(text))
  for (first in which(matches(text, unclosed))) {
    last <- first
    while (keep[first] && matches(text[first], unclosed)) {
      last <- last + 1
      if (last > min(first + 5, length(text))) refuse_quote(line[first])
      text[first] <- paste(text[first], text[last])
      keep[last] <- FALSE
    }
    stray <- paste0(cell_start(sep), quoted_cell, "(?: *(?:", sep_pattern(sep), "|$)(*SKIP)(*F))?")
    if (keep[first] && matches(text[first], stray)) refuse_quote(line[first])
  }
  list(text = text[keep], line = line[keep])
}

refuse_quote <- function(line) refuse_line(line, "opens a quote that is not closed. Correct it.")

# "# Source" is a comment, but "% fat,1,2" is a row, "#N/A" a gap and "#ID,a,b" a header.
is_comment <- function(lines, sep) {
  marked <- which(matches(lines, "^\\s*[#%](?!N/A|[A-Z/0]+[!?])"))
  comment <- seq_along(lines) %in% marked
  if (sep == " " || length(marked) == 0) return(comment)
  cells <- split_records(lines[marked], sep)
  width <- max(0, lengths(split_records(utils::head(lines[!comment], 50), sep)))
  is_row <- vapply(cells, function(cell) any(is_numeral(unquote(cell[-1]))), TRUE)
  is_header <- matches(lines[marked], "^\\s*[#%]\\S") & marked < which(c(!comment, TRUE))[1]
  comment[marked] <- lengths(cells) < max(2, width) | !(is_row | is_header)
  comment
}

#' The first separator that sets numbers apart in most lines
#' @noRd
detect_separator <- function(lines) {
  lines <- lines[unique(round(seq(1, length(lines), length.out = min(length(lines), 100))))]
  lines <- substr(lines[matches(lines, "^(?!\\s*[#%]).*\\d")], 1, 2000)
  for (sep in c("\t", ";", "|", ",")) {
    cells <- lapply(split_records(lines, sep), unquote)
    split <- lengths(cells) > 1 | endsWith(lines, sep)
    useful <- split & vapply(cells, function(cell) any(is_numeral(cell)), TRUE)
    if (any(useful) && mean(split) >= 0.4 && !is_decoration(sep, lines, useful)) return(sep)
  }
  # With no number anywhere, the separator still decides which cell a message names.
  numbers <- any(is_numeral(unquote(as.character(unlist(split_records(lines, " "))))))
  present <- Find(function(sep) all(grepl(sep, lines, fixed = TRUE)), c("\t", ";", ","))
  if (numbers || is.null(present)) " " else present
}

# Tabs may merely align cells, and commas may be decimal marks between blanks.
is_decoration <- function(sep, lines, useful) {
  if (sep == "\t") {
    cells <- trimws(unlist(strsplit(lines, "\t", fixed = TRUE)))
    several <- matches(cells, "^[-+.\\de]*\\d( +[-+.\\de]*\\d)+$") & !is_numeral(cells)
    return(all(matches(lines[useful], "[,;]\t")) || mean(several) > 0.2)
  }
  words <- split_records(lines[useful], " ")
  commas <- grep(",", unlist(words), fixed = TRUE, value = TRUE)
  sep == "," && any(lengths(words) > 1) && all(is_numeral(commas))
}
