# Lines that are to be split get this character between their cells, and lose their quotes.
cell_end <- "\037"

quoted_cell <- " *\"((?:[^\"]++|\"\")*+)\""

sep_pattern <- function(sep) if (sep == " ") "[ \t]+" else paste0("\\Q", sep, "\\E")

# A quote opens a cell only at the cell's start: one in 5" disk is a character like any other.
cell_start <- function(sep) if (sep == " ") "(?<![^ \t])" else paste0("(?<![^\\Q", sep, "\\E])")

mark_cells <- function(lines, sep) {
  swap <- function(pattern, by, x) gsub(pattern, by, x, perl = TRUE, useBytes = TRUE)
  if (sep == " ") lines <- swap("^[ \t]+|[ \t]+$", "", lines)
  quoted <- grepl("\"", lines, fixed = TRUE, useBytes = TRUE)
  if (sep != " " && !any(quoted)) return(gsub(sep, cell_end, lines, fixed = TRUE))
  outside <- paste0(cell_start(sep), quoted_cell, "(*SKIP)(*F)|")
  lines <- swap(paste0(outside, sep_pattern(sep)), cell_end, lines)
  whole_cell <- paste0("(?<![^\037])\t*", quoted_cell, "[ \t]*(?![^\037])")
  lines[quoted] <- swap(whole_cell, "\\1", lines[quoted])
  Encoding(lines) <- "UTF-8"
  lines
}

split_cells <- function(marked) strsplit(sprintf("%s\037", marked), cell_end, fixed = TRUE)

count_cells <- function(marked) {
  nchar(marked, "bytes") + 1L -
    nchar(gsub(cell_end, "", marked, fixed = TRUE, useBytes = TRUE), "bytes")
}

# Cells without their padding, and with doubled quotes made single.
tidy_cells <- function(text) {
  at <- grep("^[ \t]|[ \t]$|\"\"|[^ -~]", text, perl = TRUE, useBytes = TRUE)
  if (length(at) == 0) return(text)
  spaced <- gsub("[\u00a0\u2000-\u200a\u202f]", " ", visible_text(text[at]), perl = TRUE)
  replace(text, at, trimws(gsub("\"\"", "\"", spaced, fixed = TRUE)))
}

#' The lines that hold cells: not skipped, blank or comments
#' @param lines A character vector: the file's lines, from its first.
#' @param sep A string, or `NULL` to find it.
#' @param skip A count, or `NULL`.
#' @param whole A flag: whether `lines` reach the end of the file.
#' @return A list of `sep`; of `doubtful`, the comments that look like data; and for each record, of
#'   its `line`, its text as `written` and as `marked`, its `count` of cells, and its `extent`,
#'   which is the position of its last cell that is not empty.
#' @noRd
find_records <- function(lines, sep, skip, whole = TRUE) {
  line <- which(seq_along(lines) > (skip %||% 0) & !matches(lines, "^( *$|\\s*```)"))
  if (matches(lines[line[1]], "^\"?sep=[,;|\t]\"?[,;\t]*$")) {
    sep <- sep %||% sub("^\"?sep=(.).*", "\\1", lines[line[1]], ignore.case = TRUE)
    line <- line[-1]
  }
  sep <- sep %||% detect_separator(lines[line])
  comments <- find_comments(lines[line], sep)
  doubtful <- line[comments$doubtful]
  line <- line[!comments$all]
  written <- join_quoted_lines(lines[line], line, sep, whole)
  line <- line[!is.na(written)]
  written <- written[!is.na(written)]
  if (length(line) == 0) refuse_empty()
  marked <- mark_cells(written, sep)
  count <- extent <- count_cells(marked)
  padded <- Reduce(`|`, lapply(c(cell_end, " ", "\t"), endsWith, x = marked), !nzchar(marked))
  trimmed <- sub("(?<![ \t\037])[ \t\037]++$", "", marked[padded], perl = TRUE)
  extent[padded] <- count_cells(trimmed) * nzchar(trimmed)
  list(sep = sep, doubtful = list(line = doubtful, text = lines[doubtful]), line = line,
       written = written, marked = marked, count = count, extent = extent)
}

# A quoted name may run over a few lines. Those that are joined to an earlier one become `NA`.
join_quoted_lines <- function(text, line, sep, whole) {
  unclosed <- paste0(cell_start(sep), "(?:", quoted_cell, "(*SKIP)(*F)| *\")")
  stray <- paste0(cell_start(sep), quoted_cell, "(?: *(?:", sep_pattern(sep), "|$)(*SKIP)(*F))?")
  quoted <- grep("\"", text, fixed = TRUE, useBytes = TRUE)
  for (first in quoted[matches(text[quoted], unclosed)]) {
    last <- first
    while (matches(text[first], unclosed) && last < min(first + 5, length(text))) {
      last <- last + 1
      text[c(first, last)] <- c(paste(text[first], text[last]), NA)
    }
    if (!whole && last == length(text)) return(replace(text, first, NA))
    if (matches(text[first], unclosed) || matches(text[first], stray)) {
      refuse_line(line[first], "opens a quote that is not closed. Correct it.")
    }
  }
  text
}

# "# Source" is a comment, but "% fat,1,2" is a row, "#N/A" a gap and "#ID,a,b" a header.
find_comments <- function(lines, sep) {
  all <- matches(lines, "^\\s*[#%](?!N/A|[A-Z/0]+[!?])|^!(series|sample)_")
  at <- which(all)
  if (length(at) == 0) return(list(all = all, doubtful = at))
  plain <- mark_cells(utils::head(lines[!all], 50), sep)
  cells <- split_cells(mark_cells(lines[at], sep))
  kinds <- lapply(cells, function(cell) classify_cells(tidy_cells(cell[-1]))$kind)
  counted <- vapply(kinds, function(kind) any(kind == cell_number), TRUE)
  numeric <- counted & !vapply(kinds, function(kind) any(kind == cell_text), TRUE)
  attached <- matches(lines[at], "^\\s*[#%]\\S")
  all[at] <- if (sep == " ") {
    !(numeric & attached & !any(is_numeral(sub("\037.*", "", utils::tail(plain, 2)))))
  } else {
    width <- max(2, count_cells(sub("\037$", "", plain)))
    lengths(cells) < width | !(counted | attached & at < which(c(!all, TRUE))[1])
  }
  # GEO describes its samples in lines that start with "!".
  all <- all | seq_along(lines) %in% at[startsWith(lines[at], "!")]
  list(all = all, doubtful = at[all[at] & numeric])
}

# The first separator that sets numbers apart in most lines.
detect_separator <- function(lines) {
  lines <- lines[!matches(lines, "^\\s*[#%]")]
  lines <- lines[unique(round(seq(1, length(lines), length.out = min(length(lines), 60))))]
  lines <- substr(lines, 1, 600)
  if (any(matches(lines, "\\d"))) lines <- lines[matches(lines, "\\d")]
  numerals <- function(sep) {
    cells <- split_cells(mark_cells(lines, sep))
    seq_along(cells) %in% rep(seq_along(cells), lengths(cells))[is_numeral(trimws(unlist(cells)))]
  }
  for (sep in c("\t", ";", "|", ",", "::")) {
    split <- count_cells(mark_cells(lines, sep)) > 1
    useful <- if (any(split) && mean(split) >= 0.4) split & numerals(sep)
    if (any(useful) && !is_decoration(sep, lines, useful)) return(sep)
  }
  # With no number anywhere, the separator still decides which cell a message names.
  present <- Find(function(sep) all(grepl(sep, lines, fixed = TRUE)), c("\t", ";", ","))
  if (is.null(present) || any(numerals(" "))) " " else present
}

# Tabs may merely align cells or stand in for blanks, and commas may be decimal marks.
is_decoration <- function(sep, lines, useful) {
  words <- split_cells(mark_cells(lines, " "))
  if (sep == "\t") {
    cells <- trimws(unlist(strsplit(lines, "\t", fixed = TRUE)))
    several <- matches(cells, "^[-+.\\de]*\\d( +[-+.\\de]*\\d)+$") & !is_numeral(cells)
    alike <- all(lengths(words) == max(count_cells(mark_cells(lines[useful], sep))))
    mixed <- alike && any(matches(lines, "^[^\t]*\\s[-+.\\de]*\\d\\s*$(?<!\t)") &
                            !grepl("\t", lines, fixed = TRUE))
    return(mixed || all(matches(lines[useful], "[,;]\t")) || mean(several) > 0.2)
  }
  commas <- grep(",", unlist(words[useful]), fixed = TRUE, value = TRUE)
  sep == "," && any(lengths(words[useful]) > 1) && all(is_numeral(commas))
}
